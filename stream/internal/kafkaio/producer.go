package kafkaio

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/initproducerid"
	"github.com/segmentio/kafka-go/protocol/produce"
	"github.com/segmentio/kafka-go/protocol/rawproduce"
)

const (
	// DefaultTransactionTimeout is how long Kafka lets a transaction stay open, unless Options say otherwise.
	DefaultTransactionTimeout = time.Minute
	// requestBytes is the size past which no more batches join a request.
	requestBytes = 8 << 20
)

// Outbox holds messages by partition, each list in order.
type Outbox map[Partition][]Message

// Add appends a message to a partition's list.
func (o Outbox) Add(p Partition, m Message) { o[p] = append(o[p], m) }

// Partitioner returns a function that picks one of n partitions for a key, as Kafka's Java client does.
func Partitioner(n int) func(key []byte) int32 {
	ids := make([]int, n)
	for i := range ids {
		ids[i] = i
	}
	return func(key []byte) int32 {
		return int32(kafka.Murmur2Balancer{Consistent: true}.Balance(kafka.Message{Key: key}, ids...))
	}
}

// Producer writes messages once and in order, acknowledged by all replicas. It is not safe for concurrent use, and
// must be discarded after any error.
type Producer struct {
	// Compress names the topics whose batches are always compressed.
	Compress []string

	client        *Client
	transactionID string
	id            int64
	epoch         int16
	// sequences holds the number of each partition's next record, by which a broker recognises a resent batch.
	sequences map[Partition]int32
	// lastBatchAt is the offset at which the last batch was stored.
	lastBatchAt int64
}

// NewProducer returns a producer. Without a transactionID it writes with Send, and with one it writes with Commit.
// Taking a transactionID fences every earlier producer that had it, and makes Kafka finish or abort the transaction
// that they left open.
func (c *Client) NewProducer(ctx context.Context, transactionID string) (*Producer, error) {
	p := &Producer{client: c, transactionID: transactionID, id: -1, epoch: -1, sequences: map[Partition]int32{}}
	req := &initproducerid.Request{
		TransactionalID: transactionID, TransactionTimeoutMs: int32(c.opts.TransactionTimeout.Milliseconds()), ProducerID: -1, ProducerEpoch: -1,
	}
	accept := func(res *initproducerid.Response) error {
		if res.ErrorCode == 0 {
			p.id, p.epoch = res.ProducerID, res.ProducerEpoch
		}
		return errorFromCode(res.ErrorCode, "start a producer%s", inParentheses(transactionID))
	}
	if transactionID != "" {
		return p, callCoordinator(ctx, c, transactionKey(transactionID), req, accept)
	}
	err := c.retry(ctx, func() error {
		res, err := callAny[*initproducerid.Response](ctx, c, req)
		if err != nil {
			return err
		}
		return accept(res)
	})
	if errors.Is(err, kafka.UnsupportedVersion) || errors.Is(err, kafka.ClusterAuthorizationFailed) {
		// Go on without a producer ID. A batch that is resent may then be stored twice.
		return p, nil
	}
	return p, err
}

// Barrier writes a message that is harmless to repeat, and returns its offset. Only the partition's true leader can get
// a write acknowledged by the replicas, so a reader that has passed that offset has seen everything written before the
// call, whichever broker it reads from.
func (c *Client) Barrier(ctx context.Context, partition Partition, m Message) (offset int64, err error) {
	p := &Producer{client: c, id: -1, epoch: -1, sequences: map[Partition]int32{}}
	err = p.Send(ctx, Outbox{partition: {m}})
	return p.lastBatchAt, err
}

// sendQueue is the part of a partition's messages that is not yet acknowledged.
type sendQueue struct {
	Partition
	messages []Message
	// batch encodes the first batchCount messages. It is kept so that a retry sends the same bytes.
	batch      []byte
	batchCount int
	// plainBytes bounds the size of the batch without compression.
	plainBytes int
}

// Send writes the messages. Each partition has one batch under way at a time, which keeps it in order.
func (p *Producer) Send(ctx context.Context, out Outbox) error {
	var queues []*sendQueue
	for partition, messages := range out {
		queues = append(queues, &sendQueue{Partition: partition, messages: messages})
	}
	slices.SortFunc(queues, func(a, b *sendQueue) int { return cmp.Or(cmp.Compare(a.Topic, b.Topic), cmp.Compare(a.ID, b.ID)) })
	for {
		queues = slices.DeleteFunc(queues, func(q *sendQueue) bool { return len(q.messages) == 0 })
		if len(queues) == 0 {
			return nil
		}
		if err := p.client.retry(ctx, func() error { return p.sendRound(ctx, queues) }); err != nil {
			return err
		}
	}
}

// sendRound sends one request to each leader.
func (p *Producer) sendRound(ctx context.Context, queues []*sendQueue) error {
	byLeader := map[string][]*sendQueue{}
	sizes := map[string]int{}
	for _, q := range queues {
		if len(q.messages) == 0 {
			continue
		}
		l, err := p.client.leaderOf(ctx, q.Partition)
		if err != nil {
			return err
		}
		address := l.address
		if sizes[address] < requestBytes {
			p.buildBatch(q)
			sizes[address] += len(q.batch)
			byLeader[address] = append(byLeader[address], q)
		}
	}
	for address, queues := range byLeader {
		if err := p.sendTo(ctx, address, queues); err != nil {
			return err
		}
	}
	return nil
}

// buildBatch encodes as many of a queue's first messages as fit in one batch, and at least one. It does nothing if
// the last batch is still to be acknowledged.
func (p *Producer) buildBatch(q *sendQueue) {
	if q.batch != nil {
		return
	}
	limit := p.client.BatchLimit(q.Topic)
	size := batchHeaderBytes + q.messages[0].maxEncodedBytes()
	q.batchCount = 1
	for _, m := range q.messages[1:] {
		if size+m.maxEncodedBytes() > min(limit, fetchBytes) {
			break
		}
		size += m.maxEncodedBytes()
		q.batchCount++
	}
	identity := producerIdentity{producer: p.id, epoch: p.epoch, sequence: -1, transactional: p.transactionID != ""}
	if p.id >= 0 {
		identity.sequence = p.sequences[q.Partition]
	}
	messages := q.messages[:q.batchCount]
	if size > limit || slices.Contains(p.Compress, q.Topic) {
		q.batch = encodeBatch(messages, identity, time.Now(), p.client.opts.Codec)
	}
	if q.batch == nil || len(q.batch) > size { // Compression can make a batch larger.
		q.batch = encodeBatch(messages, identity, time.Now(), NoCompression)
	}
	q.plainBytes = size
}

// sendTo sends the batch of each queue to one broker, and removes the messages that it acknowledges. The queues
// must be sorted by topic.
func (p *Producer) sendTo(ctx context.Context, address string, queues []*sendQueue) error {
	req := &rawproduce.Request{TransactionalID: p.transactionID, Acks: int16(kafka.RequireAll), Timeout: brokerTimeoutMs}
	sent := map[Partition]*sendQueue{}
	for i, q := range queues {
		if i == 0 || q.Topic != queues[i-1].Topic {
			req.Topics = append(req.Topics, rawproduce.RequestTopic{Topic: q.Topic})
		}
		t := &req.Topics[len(req.Topics)-1]
		framed := &net.Buffers{binary.BigEndian.AppendUint32(nil, uint32(len(q.batch))), q.batch}
		t.Partitions = append(t.Partitions, rawproduce.RequestPartition{Partition: q.ID, RecordSet: protocol.RawRecordSet{Reader: framed}})
		sent[q.Partition] = q
	}
	res, err := call[*produce.Response](ctx, p.client, address, req)
	if err != nil {
		return err
	}
	for _, t := range res.Topics {
		for _, r := range t.Partitions {
			q := sent[Partition{t.Topic, r.Partition}]
			switch {
			case q == nil:
			case r.ErrorCode == 0 || kafka.Error(r.ErrorCode) == kafka.DuplicateSequenceNumber:
				p.lastBatchAt = r.BaseOffset
				p.acknowledge(q)
			case kafka.Error(r.ErrorCode) == kafka.MessageSizeTooLarge && p.client.lowerLimit(q.Topic, q.plainBytes):
				err = moreSerious(err, fmt.Errorf("%s refused a batch of %d bytes, so smaller ones will be tried; if this goes on, raise its max.message.bytes", q.Partition, len(q.batch)))
			default:
				err = moreSerious(err, errorFromCode(r.ErrorCode, "write %d bytes to %s%s", len(q.batch), q.Partition, inParentheses(r.ErrorMessage)))
			}
		}
	}
	return err
}

// acknowledge moves a queue past its batch, which the broker has stored.
func (p *Producer) acknowledge(q *sendQueue) {
	// Sequence numbers wrap round to zero.
	p.sequences[q.Partition] = (p.sequences[q.Partition] + int32(q.batchCount)) & math.MaxInt32
	q.messages = q.messages[q.batchCount:]
	q.batch = nil
	q.batchCount = 0
}
