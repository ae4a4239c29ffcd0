package datafile

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"github.com/ballast-stream/ballast/internal/input/message"
)

// startsCloudWatch matches what `aws cloudwatch get-metric-data` and `get-metric-statistics` print.
var startsCloudWatch = regexp.MustCompile(`^\s*\{\s*(?:"(?:Label|Messages|NextToken)"\s*:\s*(?:"[^"]*"|\[\s*\])\s*,\s*)*"(?:MetricDataResults|Datapoints)"\s*:\s*\[`)

// A cloudWatchParser makes a row of each point that the AWS command line prints.
type cloudWatchParser struct{}

func (cloudWatchParser) Parse(_ context.Context, value []byte, sink message.Sink) error {
	var reply struct {
		Label             string
		Datapoints        []map[string]any
		MetricDataResults []struct {
			ID, Label          string
			Timestamps, Values []any
		}
	}
	if err := json.Unmarshal(value, &reply); err != nil {
		return fmt.Errorf("not a whole reply of CloudWatch: %w", err)
	}
	points := reply.Datapoints
	for _, point := range points {
		if point == nil {
			return errors.New("a point is null")
		}
		point["Label"] = reply.Label
		// The percentiles are columns like the other statistics.
		percentiles, _ := point["ExtendedStatistics"].(map[string]any)
		maps.Copy(point, percentiles)
	}
	for _, result := range reply.MetricDataResults {
		if len(result.Timestamps) != len(result.Values) {
			return fmt.Errorf("result %.60q has %d timestamps for %d values", result.ID, len(result.Timestamps), len(result.Values))
		}
		for i, at := range result.Timestamps {
			points = append(points, map[string]any{"Id": result.ID, "Label": result.Label, "Timestamp": at, "Value": result.Values[i]})
		}
	}
	for _, point := range points {
		for _, name := range slices.Sorted(maps.Keys(point)) {
			switch v := point[name].(type) {
			case float64:
				sink.Set([]byte(name), message.Value{Kind: message.Float, Number: v})
			case string:
				sink.Set([]byte(name), message.Value{Kind: message.Text, Text: []byte(v)})
			}
		}
		if err := sink.EndRow(); err != nil {
			return err
		}
	}
	return nil
}
