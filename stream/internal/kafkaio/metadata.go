package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol/metadata"
)

// metadataSources is how many brokers are asked for metadata. The package comment says why one is not enough.
const metadataSources = 2

// discover asks the configured brokers for the addresses that the cluster advertises.
func (c *Client) discover(ctx context.Context) (advertised []string, err error) {
	// An empty list asks for no topic, where a nil one would ask for all.
	answers, err := callSeveral[*metadata.Response](ctx, c, c.opts.Brokers, 1, &metadata.Request{TopicNames: []string{}})
	if err != nil {
		return nil, err
	}
	c.learnBrokers(answers)
	return brokerAddresses(answers[0]), nil
}

func brokerAddresses(res *metadata.Response) (addresses []string) {
	for _, b := range res.Brokers {
		addresses = append(addresses, hostPort(b.Host, b.Port))
	}
	return addresses
}

// fetchMetadata returns the newest that two brokers know of the topics, and remembers the topics' leaders.
func (c *Client) fetchMetadata(ctx context.Context, topics ...string) (*metadata.Response, error) {
	asked := time.Now()
	req := &metadata.Request{TopicNames: append([]string{}, topics...)}
	answers, err := callSeveral[*metadata.Response](ctx, c, c.nextBrokers(), metadataSources, req)
	if len(answers) == 0 {
		// The client is new, or the brokers have all moved.
		if _, err := c.discover(ctx); err != nil {
			return nil, err
		}
		answers, err = callSeveral[*metadata.Response](ctx, c, c.nextBrokers(), metadataSources, req)
	}
	if len(answers) == 0 {
		return nil, moreSerious(err, outageError{errors.New("the cluster lists no broker")})
	}
	c.learnBrokers(answers)
	if listed := len(answers[0].Brokers); len(answers) < min(metadataSources, listed) {
		return nil, moreSerious(err, outageError{fmt.Errorf("only one of %d Kafka brokers answers", listed)})
	}
	newest := answers[0]
	for _, other := range answers[1:] {
		mergeMetadata(newest, other)
	}
	c.learnLeaders(newest, asked)
	return newest, nil
}

// learnBrokers keeps the brokers that any answer lists. One that another answer leaves out has been dropped by the
// controller, or has only just returned, so it becomes a suspect and is no longer taken for a coordinator.
func (c *Client) learnBrokers(answers []*metadata.Response) {
	listings := map[string]int{}
	for _, res := range answers {
		for _, address := range brokerAddresses(res) {
			listings[address]++
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.brokers = slices.DeleteFunc(c.brokers, func(address string) bool { return listings[address] == 0 })
	for address, n := range listings {
		if !slices.Contains(c.brokers, address) {
			c.brokers = append(c.brokers, address)
		}
		if n < len(answers) {
			c.suspected[address] = time.Now()
		}
	}
	maps.DeleteFunc(c.coordinators, func(_ coordinatorKey, address string) bool { return listings[address] < len(answers) })
}

// mergeMetadata adds to res what only the other broker knows: brokers, topics, partitions and later leader epochs.
func mergeMetadata(res, other *metadata.Response) {
	for _, b := range other.Brokers {
		if !slices.ContainsFunc(res.Brokers, func(known metadata.ResponseBroker) bool { return known.NodeID == b.NodeID }) {
			res.Brokers = append(res.Brokers, b)
		}
	}
	for _, t := range other.Topics {
		i := slices.IndexFunc(res.Topics, func(known metadata.ResponseTopic) bool { return known.Name == t.Name })
		switch {
		case i < 0 || t.ErrorCode != 0:
		case res.Topics[i].ErrorCode != 0:
			res.Topics[i] = t
		default:
			res.Topics[i].Partitions = newestPartitions(slices.Concat(res.Topics[i].Partitions, t.Partitions))
		}
	}
}

// newestPartitions keeps, for each partition, the description with the latest leader epoch.
func newestPartitions(all []metadata.ResponsePartition) []metadata.ResponsePartition {
	newest := map[int32]metadata.ResponsePartition{}
	for _, p := range all {
		if known, ok := newest[p.PartitionIndex]; !ok || p.LeaderEpoch > known.LeaderEpoch {
			newest[p.PartitionIndex] = p
		}
	}
	return slices.Collect(maps.Values(newest))
}

func (c *Client) learnLeaders(res *metadata.Response, asked time.Time) {
	addresses := map[int32]string{}
	for _, b := range res.Brokers {
		addresses[b.NodeID] = hostPort(b.Host, b.Port)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			partition := Partition{t.Name, p.PartitionIndex}
			before, known := c.leaders[partition]
			if before.confirmedAt.After(asked) {
				continue
			}
			now := leader{address: addresses[p.LeaderID], epoch: p.LeaderEpoch, confirmedAt: asked}
			c.leaders[partition] = now
			if known && before.address != now.address && c.OnNewLeader != nil {
				c.OnNewLeader(partition)
			}
		}
	}
}

func (c *Client) topicMetadata(ctx context.Context, topic string) (*metadata.ResponseTopic, error) {
	res, err := c.fetchMetadata(ctx, topic)
	if err != nil {
		return nil, err
	}
	if len(res.Topics) != 1 {
		return nil, outageError{errNotKafka}
	}
	return &res.Topics[0], errorFromCode(res.Topics[0].ErrorCode, "look up topic %q", topic)
}
