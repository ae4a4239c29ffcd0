package kafkaio

import (
	"context"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
)

func (cn *conn) authenticate(ctx context.Context, mechanism sasl.Mechanism) error {
	handshake, err := roundTrip[*saslhandshake.Response](ctx, cn, &saslhandshake.Request{Mechanism: mechanism.Name()})
	switch {
	case err != nil:
		return err
	case kafka.Error(handshake.ErrorCode) == kafka.IllegalSASLState:
		return Permanentf("the Kafka broker at %s does not use SASL; remove kafka.sasl, or use the port of its SASL listener", cn.address)
	case handshake.ErrorCode != 0:
		return Permanentf("the Kafka broker at %s does not offer %s; set kafka.sasl.mechanism to one of %v", cn.address, mechanism.Name(), handshake.Mechanisms)
	}
	// Neither the broker's text nor the mechanism's is passed on, as it may quote a credential.
	badCredentials := Permanentf("the Kafka broker at %s refused the user name or password; check kafka.sasl, and that the user is set up for %s",
		cn.address, mechanism.Name())
	session, token, err := mechanism.Start(ctx)
	done := false
	for err == nil && !done {
		res, connErr := roundTrip[*saslauthenticate.Response](ctx, cn, &saslauthenticate.Request{AuthBytes: token})
		if connErr != nil {
			return connErr
		}
		if res.ErrorCode != 0 {
			return badCredentials
		}
		done, token, err = session.Next(ctx, res.AuthBytes)
	}
	if err != nil {
		return badCredentials
	}
	return nil
}
