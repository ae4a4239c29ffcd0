package main

import (
	"fmt"
	"runtime"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/message"
)

// messages prints what messages of one row cost in each format, from the start of the process to the end of a backlog.
func (b *bench) messages() error {
	if b.kafka == "" || runtime.GOOS != "linux" {
		return nil
	}
	return b.withCluster(func(c *cluster) error {
		// The second window is the first whose rows are scored for alerts.
		const windows = 2
		var topics []*fleetTopic
		for _, format := range []string{config.InputArrow, config.InputJSON, config.InputInflux} {
			topic, err := c.newFleetTopic(format)
			if err != nil {
				return err
			}
			if err := topic.fillThrough(windows); err != nil {
				return err
			}
			topics = append(topics, topic)
		}
		printHeader("`partitioning`", "Messages of one row", "Rows a CPU second", "Times the first row's", "Peak memory")
		for _, partitioning := range []string{"by_series", "any"} {
			if err := b.compareFormats(topics, partitioning, windows); err != nil {
				return err
			}
		}
		return nil
	})
}

// compareFormats prints a row for each topic, after one for the earlier binary on the first topic, if there is one.
func (b *bench) compareFormats(topics []*fleetTopic, partitioning string, windows int) error {
	var cases []costCase
	add := func(name, binary string, topic *fleetTopic) {
		cases = append(cases, costCase{name, func() (cost, error) { return topic.measure(ballast(binary, partitioning), 0, windows) }})
	}
	if b.earlier != "" {
		add(message.Title(topics[0].format)+", by the earlier binary", b.earlier, topics[0])
	}
	for _, topic := range topics {
		add(message.Title(topic.format), b.pipeline, topic)
	}
	seconds, mib, err := costsInTurn(b.rounds, cases)
	if err != nil {
		return err
	}
	for i, c := range cases {
		printRow(fmt.Sprintf("`%s`", partitioning), c.name, rowsPerSecond(seconds[i]), seconds[0].ratioTo(seconds[i], 1), mebibytes(mib[i]))
	}
	return nil
}
