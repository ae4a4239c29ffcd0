package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream"
)

// A deployment is a configuration of the service, with topics of its own.
type deployment struct {
	*cluster
	cfg           *config.Config
	configPath    string
	input, output string
	partitioning  string
}

func (c *cluster) deploy(partitioning, window string) (*deployment, error) {
	input, inputErr := c.createTopic()
	output, outputErr := c.createTopic()
	d := &deployment{cluster: c, input: input, output: output, partitioning: partitioning}
	if err := errors.Join(inputErr, outputErr); err != nil {
		return nil, err
	}
	return d, d.configure(window)
}

// configure writes a configuration with a new consumer group, so that the service reads the same topics from their
// start. Other keys of the monitor may follow the window, after a comma.
func (d *deployment) configure(window string) (err error) {
	d.configPath, err = d.writeFile("service-*.yaml", fmt.Sprintf(`
kafka: {brokers: [%q], group: %s}
input: {topic: %s, time: ts, series: [host], partitioning: %s}
output: {topic: %s}
http: {listen: "127.0.0.1:0"}
monitors: [{value: y, window: %s}]
`, d.kafka, d.newName(), d.input, d.partitioning, d.output, window))
	if err == nil {
		d.cfg, err = config.Load(d.configPath)
	}
	return err
}

// batch returns a row a second of one host, from the given second.
func batch(host, from int, values []float64) *arrowio.Batch {
	b := &arrowio.Batch{
		Rows: len(values), Numbers: map[string][]float64{"y": values},
		Labels: map[string][]string{"host": slices.Repeat([]string{strconv.Itoa(host)}, len(values))},
	}
	for i := range values {
		b.Times = append(b.Times, int64(epoch+from+i)*int64(time.Second))
	}
	return b
}

// fill sends each host the given number of messages, of 1,000 rows each.
func (d *deployment) fill(hosts, messages int) error {
	const rows, distinctMessages = 1000, 100
	values := normal.values(rows * distinctMessages)
	return stream.Produce(d.ctx, d.cfg, func(send func(*arrowio.Batch) error) error {
		for i := range hosts * messages {
			host, message := i%hosts, i/hosts
			first := (message + host) % distinctMessages * rows
			if err := send(batch(host, message*rows, values[first:first+rows])); err != nil {
				return err
			}
		}
		return nil
	})
}

// runCommand returns the command of the service on so many cores.
func (d *deployment) runCommand(cores int) *exec.Cmd {
	return d.command(cores, d.pipeline, "run", "-c", d.configPath, "--log-level", "error")
}

// inputEnds returns the offset at which each partition of the input ends.
func (d *deployment) inputEnds() ([]int64, error) {
	const latest = -1
	topic := kmsg.ListOffsetsRequestTopic{Topic: d.cfg.Input.Topic}
	for id := range int32(partitions) {
		topic.Partitions = append(topic.Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: id, CurrentLeaderEpoch: -1, Timestamp: latest})
	}
	req := &kmsg.ListOffsetsRequest{ReplicaID: -1, Topics: []kmsg.ListOffsetsRequestTopic{topic}}
	res, err := req.RequestWith(d.ctx, d.client)
	if err != nil {
		return nil, err
	}
	ends := make([]int64, partitions)
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
				return nil, err
			}
			ends[p.Partition] = p.Offset
		}
	}
	return ends, nil
}

// hasCommitted reports whether the service's group has reached the given offsets of the input.
func (d *deployment) hasCommitted(ctx context.Context, ends []int64) (bool, error) {
	res, err := (&kmsg.OffsetFetchRequest{Group: d.cfg.Kafka.Group}).RequestWith(ctx, d.client)
	if err != nil {
		return false, err
	}
	committed := make([]int64, partitions)
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if t.Topic == d.cfg.Input.Topic {
				committed[p.Partition] = max(p.Offset, 0)
			}
		}
	}
	return slices.EqualFunc(committed, ends, func(at, end int64) bool { return at >= end }), nil
}

// catchUp returns the seconds from the service's start until it has committed the whole input.
func (d *deployment) catchUp(cores int) (seconds float64, err error) {
	ends, err := d.inputEnds()
	if err != nil {
		return 0, err
	}
	start := time.Now()
	err = d.whileRunning(d.runCommand(cores), func(ctx context.Context) error {
		for {
			done, err := d.hasCommitted(ctx, ends)
			seconds = time.Since(start).Seconds()
			if err != nil || done {
				return err
			}
			time.Sleep(50 * time.Millisecond)
		}
	})
	return seconds, err
}
