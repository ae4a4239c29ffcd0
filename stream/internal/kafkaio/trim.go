package kafkaio

import (
	"context"

	"github.com/segmentio/kafka-go/protocol"
)

// Trim deletes the records of a partition that lie before offset.
func (c *Client) Trim(ctx context.Context, p Partition, offset int64) error {
	req := &trimRequest{Topics: []trimTopic{{p.Topic, []trimPartition{{p.ID, offset}}}}, TimeoutMs: brokerTimeoutMs}
	return c.retry(ctx, func() error {
		address, err := c.leader(ctx, p)
		if err != nil {
			return err
		}
		res, err := call[*trimResponse](ctx, c, address, req)
		if err != nil || len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1 {
			return err
		}
		return failure(res.Topics[0].Partitions[0].ErrorCode, "delete processed records from %s", p)
	})
}

// kafka-go has no messages for DeleteRecords, so these displace none of its own.
func init() { protocol.Register(&trimRequest{}, &trimResponse{}) }

type trimRequest struct {
	Topics    []trimTopic `kafka:"min=v0,max=v1"`
	TimeoutMs int32       `kafka:"min=v0,max=v1"`
}

type trimTopic struct {
	Name       string          `kafka:"min=v0,max=v1"`
	Partitions []trimPartition `kafka:"min=v0,max=v1"`
}

type trimPartition struct {
	ID     int32 `kafka:"min=v0,max=v1"`
	Offset int64 `kafka:"min=v0,max=v1"`
}

type trimResponse struct {
	ThrottleTimeMs int32 `kafka:"min=v0,max=v1"`
	Topics         []struct {
		Name       string `kafka:"min=v0,max=v1"`
		Partitions []struct {
			ID        int32 `kafka:"min=v0,max=v1"`
			Start     int64 `kafka:"min=v0,max=v1"`
			ErrorCode int16 `kafka:"min=v0,max=v1"`
		} `kafka:"min=v0,max=v1"`
	} `kafka:"min=v0,max=v1"`
}

func (*trimRequest) ApiKey() protocol.ApiKey  { return protocol.DeleteRecords } //nolint:revive // kafka-go's spelling
func (*trimResponse) ApiKey() protocol.ApiKey { return protocol.DeleteRecords } //nolint:revive // kafka-go's spelling
