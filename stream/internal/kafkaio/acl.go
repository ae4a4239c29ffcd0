package kafkaio

import (
	"context"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// Operation is something that an ACL allows on a topic.
type Operation = kafka.ACLOperationType

// The operations that Ballast needs.
const (
	Read   = kafka.ACLOperationTypeRead
	Write  = kafka.ACLOperationTypeWrite
	Delete = kafka.ACLOperationTypeDelete
)

// Denied returns those of the operations that the cluster says it would refuse on a topic.
func (c *Client) Denied(ctx context.Context, topic string, operations ...Operation) (denied []Operation, err error) {
	err = c.retry(ctx, func() error {
		res, err := callAny[*metadata.Response](ctx, c, &metadata.Request{TopicNames: []string{topic}, IncludeTopicAuthorizedOperations: true})
		if err != nil || len(res.Topics) != 1 {
			return err
		}
		// The answer has a bit for each allowed operation. A broker that does not tell sends zero or the lowest integer.
		if allowed := res.Topics[0].TopicAuthorizedOperations; allowed > 0 {
			denied = slices.DeleteFunc(slices.Clone(operations), func(op Operation) bool { return allowed&(1<<op) != 0 })
		}
		return nil
	})
	return denied, err
}
