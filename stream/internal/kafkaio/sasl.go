package kafkaio

import (
	"context"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
)

// OAuthBearer is the name of the SASL mechanism that logs in with a token.
const OAuthBearer = "OAUTHBEARER"

// maxLoginTime keeps a login that a broker calls endless from overflowing a time.Duration.
const maxLoginTime = 24 * time.Hour

// authenticate logs in. A broker closes a connection whose login has expired, which would look like an outage, so the
// connection is used for only half of the login's life. An error in starting the mechanism, such as from a token server
// that is down, is an outage unless it is marked as permanent.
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
	refused := Permanentf("the Kafka broker at %s refused the user name or password; check kafka.sasl, and that the user is set up for %s",
		cn.address, mechanism.Name())
	if mechanism.Name() == OAuthBearer {
		refused = Permanentf("the Kafka broker at %s refused the token; check kafka.sasl, and the token's expiry, issuer and audience", cn.address)
	}
	session, token, err := mechanism.Start(ctx)
	switch {
	case IsPermanent(err):
		return err
	case err != nil:
		return outageError{err}
	}
	for done := false; !done; {
		sent := time.Now()
		res, err := roundTrip[*saslauthenticate.Response](ctx, cn, &saslauthenticate.Request{AuthBytes: token})
		if err != nil {
			return err
		}
		if res.ErrorCode != 0 {
			return refused
		}
		if res.SessionLifetimeMs > 0 {
			lifetime := min(res.SessionLifetimeMs, maxLoginTime.Milliseconds())
			cn.renewLoginAt = sent.Add(time.Duration(lifetime) * time.Millisecond / 2)
		}
		done, token, err = session.Next(ctx, res.AuthBytes)
		if err != nil {
			return refused
		}
	}
	return nil
}
