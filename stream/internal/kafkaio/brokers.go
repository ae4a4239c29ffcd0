package kafkaio

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol"
)

const (
	// nextBrokerDelay is how long a silent broker is waited for before another is asked as well.
	nextBrokerDelay = time.Second
	// suspectTime is how long a broker is asked last, after it was silent or the cluster had dropped it.
	suspectTime = 10 * time.Second
)

// nextBrokers returns the advertised addresses in the order in which to ask them. Each call starts with another, so
// that no broker's view goes unchallenged for long. Suspects come last.
func (c *Client) nextBrokers() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.brokers) > 1 {
		c.brokers = slices.Concat(c.brokers[1:], c.brokers[:1])
	}
	var trusted, suspects []string
	for _, address := range c.brokers {
		if time.Since(c.suspected[address]) < suspectTime {
			suspects = append(suspects, address)
		} else {
			trusted = append(trusted, address)
		}
	}
	return append(trusted, suspects...)
}

// callAny returns the first answer of any broker. The request must be safe to send twice.
func callAny[Response protocol.Message](ctx context.Context, c *Client, req protocol.Message) (res Response, err error) {
	answers, err := callSeveral[Response](ctx, c, slices.Concat(c.nextBrokers(), c.opts.Brokers), 1, req)
	if len(answers) == 0 {
		return res, err
	}
	return answers[0], nil
}

// callSeveral asks brokers in order until the wanted number have answered. If fewer do, it returns their answers
// with the first error. Brokers that fail or are slow become suspects.
func callSeveral[Response protocol.Message](ctx context.Context, c *Client, addresses []string, wanted int, req protocol.Message) (answers []Response, firstErr error) {
	type reply struct {
		address string
		res     Response
		err     error
	}
	replies := make(chan reply, len(addresses))
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var waiting []string
	askNext := func() {
		if len(addresses) == 0 {
			return
		}
		address := addresses[0]
		addresses = addresses[1:]
		waiting = append(waiting, address)
		go func() {
			res, err := call[Response](ctx, c, address, req)
			replies <- reply{address, res, err}
		}()
	}
	for range wanted {
		askNext()
	}
	for len(waiting) > 0 {
		select {
		case <-time.After(nextBrokerDelay):
			c.suspect(waiting...)
			askNext()
		case r := <-replies:
			i := slices.Index(waiting, r.address)
			waiting = slices.Delete(waiting, i, i+1)
			if r.err == nil {
				answers = append(answers, r.res)
			} else if ctx.Err() == nil {
				c.suspect(r.address)
				askNext()
			}
			if len(answers) == wanted {
				return answers, nil
			}
			firstErr = cmp.Or(firstErr, r.err)
		}
	}
	return answers, firstErr
}

func (c *Client) suspect(addresses ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, address := range addresses {
		c.suspected[address] = time.Now()
	}
}
