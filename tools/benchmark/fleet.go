package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// The fleet is 1,000 hosts that each send a row a second, as a message of its own with the host as its key. Its
// windows are so many seconds, and so many rows of a host.
const (
	fleetHosts = 1000
	fleetSize  = 2000
	fleetSlide = 1000
	// fleetStart is the time of the first row, in Unix seconds. A window starts there.
	fleetStart = epoch / fleetSize * fleetSize
)

// fleetValues is shared by the hosts, each of which starts at another place in it.
var fleetValues = func() []float64 {
	values := normal.values(100_000)
	for i, x := range values {
		values[i] = math.Round(1e4*(100+10*x)) / 1e4 // Producers seldom send all the digits of a float.
	}
	return values
}()

func fleetValue(host, second int) float64 {
	const stride = 97
	return fleetValues[(host*stride+second)%len(fleetValues)]
}

func hostName(host int) string { return fmt.Sprintf("web-%04d", host) }

// A rowEncoder returns the message for one row, whose time is in Unix nanoseconds.
type rowEncoder func(host string, time int64, value float64) []byte

func newRowEncoder(format string) (rowEncoder, error) {
	switch format {
	case config.InputJSON:
		return func(host string, time int64, value float64) []byte {
			return fmt.Appendf(nil, `{"time":%d,"host":"%s","y":%g}`, time/1e6, host, value)
		}, nil
	case config.InputInflux:
		return func(host string, time int64, value float64) []byte {
			return fmt.Appendf(nil, "latency,host=%s y=%g %d", host, value, time)
		}, nil
	}
	return newArrowRowEncoder()
}

// newArrowRowEncoder overwrites the three cells of one message, as encoding each would take longer than the measurement.
func newArrowRowEncoder() (rowEncoder, error) {
	const firstTime, firstValue = fleetStart * int64(time.Second), math.Pi
	template, err := arrowio.Encode(&arrowio.Batch{
		Rows: 1, Times: []int64{firstTime},
		Numbers: map[string][]float64{"y": {firstValue}}, Labels: map[string][]string{"host": {hostName(0)}},
	}, "time")
	hostAt := bytes.Index(template, []byte(hostName(0)))
	timeAt := bytes.Index(template, binary.LittleEndian.AppendUint64(nil, uint64(firstTime)))
	valueAt := bytes.Index(template, binary.LittleEndian.AppendUint64(nil, math.Float64bits(firstValue)))
	return func(host string, time int64, value float64) []byte {
		message := slices.Clone(template)
		copy(message[hostAt:], host)
		binary.LittleEndian.PutUint64(message[timeAt:], uint64(time))
		binary.LittleEndian.PutUint64(message[valueAt:], math.Float64bits(value))
		return message
	}, err
}

// A fleetTopic holds the fleet's rows in one format.
type fleetTopic struct {
	*cluster
	name, format string
	// seconds is how many rows of each host have been sent.
	seconds int
}

func (c *cluster) newFleetTopic(format string) (*fleetTopic, error) {
	name, err := c.createTopic()
	return &fleetTopic{cluster: c, name: name, format: format}, err
}

// fillThrough sends rows up to those that close the given number of windows of each host, unless they have been sent.
func (t *fleetTopic) fillThrough(windows int) error {
	encode, err := newRowEncoder(t.format)
	if err != nil {
		return err
	}
	// These are the defaults of Kafka's Java client.
	const batchBytes = 16 << 10
	producer, err := t.newClient(kgo.DefaultProduceTopic(t.name), kgo.ProducerBatchCompression(kgo.NoCompression()),
		kgo.ProducerBatchMaxBytes(batchBytes), kgo.MaxBufferedRecords(100_000))
	if err != nil {
		return err
	}
	defer producer.Close()
	var hosts [fleetHosts]string
	for host := range hosts {
		hosts[host] = hostName(host)
	}
	sent := kgo.AbortingFirstErrPromise(producer)
	for ; t.seconds <= windows*fleetSlide; t.seconds++ {
		at := int64(fleetStart+t.seconds) * int64(time.Second)
		for host, name := range hosts {
			producer.Produce(t.ctx, &kgo.Record{Key: []byte(name), Value: encode(name, at, fleetValue(host, t.seconds))}, sent.Promise())
		}
	}
	return sent.Err()
}

// A summary is what a program has published of one window of the fleet.
type summary struct {
	host string
	end  time.Time
	rows int
	mean float64
	// sd is NaN if the program does not give the plain standard deviation.
	sd float64
}

// check compares the summary with sums over the rows that were sent.
func (s summary) check() error {
	host, err := strconv.Atoi(s.host[len("web-"):])
	if err != nil {
		return err
	}
	var rows, sum, squares float64
	end := int(s.end.Unix() - fleetStart)
	for second := max(end-fleetSize, 0); second < end; second++ {
		x := fleetValue(host, second)
		rows++
		sum += x
		squares += x * x
	}
	mean, sd := sum/rows, math.Sqrt((squares-sum*sum/rows)/(rows-1))
	const tolerance = 1e-9
	sameMean := math.Abs(s.mean/mean-1) < tolerance
	sameSD := math.IsNaN(s.sd) || math.Abs(s.sd/sd-1) < tolerance
	if s.rows != int(rows) || !sameMean || !sameSD {
		return fmt.Errorf("%s has %d rows, mean %g and SD %g up to %s, not %g, %g and %g", s.host, s.rows, s.mean, s.sd, s.end, rows, mean, sd)
	}
	return nil
}

// A fleetOutput reads and checks the committed results of one program.
type fleetOutput struct {
	client *kgo.Client
	decode func(*kgo.Record) (summary, error)
	seen   map[string]bool
}

// await returns once the given number of windows of each host have been published, each once and correctly.
func (o *fleetOutput) await(ctx context.Context, windows int) error {
	for len(o.seen) < windows*fleetHosts {
		fetches := o.client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("%d of %d results came: %w", len(o.seen), windows*fleetHosts, errors.Join(context.Cause(ctx), err))
		}
		for r := range fetches.RecordsAll() {
			s, err := o.decode(r)
			if err != nil {
				return err
			}
			if err := s.check(); err != nil {
				return err
			}
			window := fmt.Sprint(s.host, " up to ", s.end)
			if o.seen[window] {
				return fmt.Errorf("%s was published twice", window)
			}
			o.seen[window] = true
		}
	}
	return nil
}
