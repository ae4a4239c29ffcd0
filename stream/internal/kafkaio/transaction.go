package kafkaio

import (
	"context"
	"errors"
	"fmt"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/addoffsetstotxn"
	"github.com/segmentio/kafka-go/protocol/addpartitionstotxn"
	"github.com/segmentio/kafka-go/protocol/endtxn"
	"github.com/segmentio/kafka-go/protocol/txnoffsetcommit"
)

// Offsets holds, for some partitions of one topic, the next offset to read.
type Offsets struct {
	Topic string
	Next  map[int32]int64
	// Note is stored with each offset, for those who read it.
	Note string
}

// Commit writes the messages and a group's offsets in one transaction. After an error the transaction may or may
// not have committed. To find out, make a new producer with the same ID, which ends it, and then read the topics.
func (p *Producer) Commit(ctx context.Context, out Outbox, group string, offsets Offsets) error {
	// A quota's pause is taken before the transaction's clock starts.
	if err := p.client.retry(ctx, func() error { return p.client.awaitQuota(ctx, "", protocol.Produce) }); err != nil {
		return err
	}
	if err := p.addPartitions(ctx, out); err != nil {
		return err
	}
	if err := p.Send(ctx, out); err != nil {
		return err
	}
	if len(offsets.Next) > 0 {
		if err := p.sendOffsets(ctx, group, offsets); err != nil {
			return err
		}
	}
	return p.endTransaction(ctx)
}

// addPartitions tells the coordinator which partitions the transaction will write to, and so begins it.
func (p *Producer) addPartitions(ctx context.Context, out Outbox) error {
	byTopic := map[string][]int32{}
	for partition := range out {
		byTopic[partition.Topic] = append(byTopic[partition.Topic], partition.ID)
	}
	req := &addpartitionstotxn.Request{TransactionalID: p.transactionID, ProducerID: p.id, ProducerEpoch: p.epoch}
	for topic, ids := range byTopic {
		req.Topics = append(req.Topics, addpartitionstotxn.RequestTopic{Name: topic, Partitions: ids})
	}
	return callCoordinator(ctx, p.client, transactionKey(p.transactionID), req, func(res *addpartitionstotxn.Response) (err error) {
		for _, t := range res.Results {
			for _, r := range t.Results {
				// This is Kafka's OPERATION_NOT_ATTEMPTED, for a partition that failed only because another did.
				if kafka.Error(r.ErrorCode) != kafka.BrokerAuthorizationFailed {
					err = moreSerious(err, errorFromCode(r.ErrorCode, "write to %s in a transaction", Partition{t.Name, r.PartitionIndex}))
				}
			}
		}
		return err
	})
}

// sendOffsets adds a group's offsets to the transaction. It names no member or generation of the group: the
// producer's epoch already fences a former owner, and this way a transaction need not wait for a rebalance.
func (p *Producer) sendOffsets(ctx context.Context, group string, offsets Offsets) error {
	add := &addoffsetstotxn.Request{TransactionalID: p.transactionID, ProducerID: p.id, ProducerEpoch: p.epoch, GroupID: group}
	err := callCoordinator(ctx, p.client, transactionKey(p.transactionID), add, func(res *addoffsetstotxn.Response) error {
		return errorFromCode(res.ErrorCode, "add group %q to a transaction", group)
	})
	if err != nil {
		return err
	}
	topic := txnoffsetcommit.RequestTopic{Name: offsets.Topic}
	for id, next := range offsets.Next {
		topic.Partitions = append(topic.Partitions, txnoffsetcommit.RequestPartition{
			Partition: id, CommittedOffset: next, CommittedLeaderEpoch: -1, CommittedMetadata: offsets.Note,
		})
	}
	req := &txnoffsetcommit.Request{
		TransactionalID: p.transactionID, GroupID: group, ProducerID: p.id, ProducerEpoch: p.epoch, GenerationID: -1,
		Topics: []txnoffsetcommit.RequestTopic{topic},
	}
	return callCoordinator(ctx, p.client, groupKey(group), req, func(res *txnoffsetcommit.Response) (err error) {
		for _, t := range res.Topics {
			for _, r := range t.Partitions {
				err = moreSerious(err, errorFromCode(r.ErrorCode, "commit the offsets of group %q", group))
			}
		}
		return err
	})
}

// endTransaction commits. It does not retry a request that went unanswered, because that request could still arrive
// in the middle of the next transaction and commit half of it. Only a new producer epoch rules this out.
func (p *Producer) endTransaction(ctx context.Context) error {
	req := &endtxn.Request{TransactionalID: p.transactionID, ProducerID: p.id, ProducerEpoch: p.epoch, Committed: true}
	return p.client.retry(ctx, func() error {
		address, err := p.client.coordinator(ctx, transactionKey(p.transactionID))
		if err != nil {
			return err
		}
		res, err := call[*endtxn.Response](ctx, p.client, address, req)
		if outage, ok := errors.AsType[outageError](err); ok {
			// Wrapping only the inner error keeps this from counting as transient.
			return fmt.Errorf("the outcome of a transaction is unknown: %w", outage.error)
		}
		if err != nil {
			return err
		}
		return errorFromCode(res.ErrorCode, "commit a transaction")
	})
}

// CanTransact asks whether the cluster would accept a transactional ID, without fencing its holder.
func (c *Client) CanTransact(ctx context.Context, transactionID string) error {
	return c.retry(ctx, func() error {
		address, err := c.coordinator(ctx, transactionKey(transactionID))
		if err != nil {
			return err
		}
		// No producer has this ID, so the request changes nothing. Permission is checked first.
		res, err := call[*endtxn.Response](ctx, c, address, &endtxn.Request{TransactionalID: transactionID, ProducerID: -1, ProducerEpoch: -1})
		if err != nil {
			return err
		}
		if err := errorFromCode(res.ErrorCode, "use transactional ID %q", transactionID); IsPermanent(err) {
			return err
		}
		return nil
	})
}
