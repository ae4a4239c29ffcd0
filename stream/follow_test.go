package stream

import (
	"context"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

// stoppingFollower ends a context as soon as it is told that the topic can be read.
type stoppingFollower struct{ stop context.CancelFunc }

func (stoppingFollower) WantsSnapshot([]byte, bool) bool { return true }
func (stoppingFollower) Published([]*arrowio.Snapshot)   {}
func (f stoppingFollower) Following(error)               { f.stop() }

// A dashboard must not claim to show the whole fleet unless the topic can really be read.
func TestFollowingTheOutputNeedsRead(t *testing.T) {
	t.Parallel()
	secure := kafkatest.StartSecure(t)
	r := secureDeployment(t, secure, "plain", "limited")
	output := r.cfg.Output.Topic
	r.CreateTopic(output, 1)
	s := newService(r.cfg, zerolog.Nop())
	s.topics.output.Name = output
	follow := func() (followed bool, err error) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		err = s.feedFollower(ctx, stoppingFollower{stop})
		return ctx.Err() != nil, err
	}

	secure.Allow(kmsg.ACLResourceTypeTopic, output, kmsg.ACLOperationWrite)
	if followed, err := follow(); followed || !strings.Contains(err.Error(), output) {
		t.Errorf("with only Write, following gave %t and %v", followed, err)
	}
	secure.Allow(kmsg.ACLResourceTypeTopic, output, kmsg.ACLOperationRead)
	kafkatest.Eventually(t, "the topic to be followed", func() bool {
		followed, _ := follow()
		return followed
	})
}
