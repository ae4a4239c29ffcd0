package arrowio

import (
	"slices"
	"testing"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
)

const noon = 1709294400 * int64(time.Second) // 2024-03-01T12:00:00Z

func TestTimeColumns(t *testing.T) {
	const hour = int64(time.Hour)
	for _, test := range []struct {
		typ    arrow.DataType
		values string
		unit   time.Duration
		want   []int64
	}{
		{&arrow.TimestampType{Unit: arrow.Second}, "[1709294400]", 0, []int64{noon - hour}},
		{arrow.FixedWidthTypes.Timestamp_s, "[1709294400, 99999999999]", time.Millisecond, []int64{noon, NoTime}},
		{arrow.FixedWidthTypes.Date32, `["2024-03-01", "9999-01-01"]`, 0, []int64{noon - 13*hour, NoTime}},
		{arrow.PrimitiveTypes.Int64, "[1709294400, 1709294400000, 7]", 0, []int64{noon, noon, NoTime}},
		{arrow.PrimitiveTypes.Int64, "[7, -7]", time.Millisecond, []int64{7e6, -7e6}},
		{arrow.PrimitiveTypes.Float64, `[1709294400.1, 1e300, "NaN"]`, 0, []int64{noon + 1e8, NoTime, NoTime}},
		{arrow.BinaryTypes.String, `["2024-03-01 13:00", "1709294400", "soon"]`, 0, []int64{noon, noon, NoTime}},
	} {
		cols := Columns{Time: "x", TimeUnit: test.unit, Zone: time.FixedZone("", 3600)}
		if got := must(Decode(oneColumn(test.typ, test.values), cols, Limits{})).Times; !slices.Equal(got, test.want) {
			t.Errorf("%s %s gives %v, want %v", test.typ, test.values, got, test.want)
		}
	}
}

func TestParseEpochTime(t *testing.T) {
	if got := ParseEpochTime("1709294400000.5", 0); got != noon+500_000 {
		t.Errorf("got %d", got)
	}
}
