package kafkaio

import (
	"context"

	"github.com/segmentio/kafka-go/protocol"
)

// DeleteBefore deletes the records of a partition that lie before offset.
func (c *Client) DeleteBefore(ctx context.Context, p Partition, offset int64) error {
	req := &deleteRecordsRequest{Topics: []deleteRecordsTopic{{p.Topic, []deleteRecordsPartition{{p.ID, offset}}}}, TimeoutMs: brokerTimeoutMs}
	return c.retry(ctx, func() error {
		l, err := c.leaderOf(ctx, p)
		if err != nil {
			return err
		}
		res, err := call[*deleteRecordsResponse](ctx, c, l.address, req)
		if err != nil || len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1 {
			return err
		}
		return errorFromCode(res.Topics[0].Partitions[0].ErrorCode, "delete processed records from %s", p)
	})
}

// kafka-go has no messages for the DeleteRecords API, so registering these replaces none of its own.
func init() { protocol.Register(&deleteRecordsRequest{}, &deleteRecordsResponse{}) }

type deleteRecordsRequest struct {
	Topics    []deleteRecordsTopic `kafka:"min=v0,max=v1"`
	TimeoutMs int32                `kafka:"min=v0,max=v1"`
}

type deleteRecordsTopic struct {
	Name       string                   `kafka:"min=v0,max=v1"`
	Partitions []deleteRecordsPartition `kafka:"min=v0,max=v1"`
}

type deleteRecordsPartition struct {
	ID     int32 `kafka:"min=v0,max=v1"`
	Offset int64 `kafka:"min=v0,max=v1"`
}

type deleteRecordsResponse struct {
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

func (*deleteRecordsRequest) ApiKey() protocol.ApiKey  { return protocol.DeleteRecords } //nolint:revive // kafka-go's spelling
func (*deleteRecordsResponse) ApiKey() protocol.ApiKey { return protocol.DeleteRecords } //nolint:revive // kafka-go's spelling
