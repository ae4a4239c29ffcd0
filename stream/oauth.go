package stream

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/credentials"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// oauthBearer is the SASL mechanism of RFC 7628. Its function returns the token for each new connection.
type oauthBearer func(context.Context) (string, error)

func newOAuthBearer(settings config.SASL) (oauthBearer, error) {
	if settings.TokenFile == "" {
		source := &tokenSource{client: clientcredentials.Config{
			TokenURL: settings.TokenURL, ClientID: settings.ClientID, ClientSecret: string(settings.ClientSecret), Scopes: strings.Fields(settings.Scope),
		}}
		return source.token, nil
	}
	// The file is read each time, as something else renews it.
	read := func(context.Context) (string, error) {
		token, err := credentials.Secret("", "kafka.sasl.token_file", settings.TokenFile)
		if err == nil && token == "" {
			err = &config.Error{Key: "kafka.sasl.token_file", Message: "the file is empty; write the token to it"}
		}
		return token, err
	}
	_, err := read(context.Background())
	return read, err
}

func (oauthBearer) Name() string { return kafkaio.OAuthBearer }

func (o oauthBearer) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	token, err := o(ctx)
	return o, []byte("n,,\x01auth=Bearer " + token + "\x01\x01"), err
}

// Next takes the broker's answer, which is empty if it accepts the token.
func (oauthBearer) Next(_ context.Context, answer []byte) (done bool, response []byte, err error) {
	if len(answer) > 0 {
		return false, nil, errors.New("the token was refused")
	}
	return true, nil, nil
}

// tokenSource gets tokens from a server by the client credentials grant. It asks for a new one halfway through the last
// one's life, and goes on with the last one for as long as it can if the server is down.
type tokenSource struct {
	client clientcredentials.Config

	mu      sync.Mutex
	latest  oauth2.Token
	renewAt time.Time
}

const (
	// tokenTimeout leaves a connection time to log in with the last token, if the server is silent.
	tokenTimeout = 4 * time.Second
	// assumedTokenLife is for a server that does not say when its tokens expire.
	assumedTokenLife = time.Minute
)

func (s *tokenSource) token(ctx context.Context) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.renewAt) {
		return s.latest.AccessToken, nil
	}
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	token, err := s.client.Token(ctx)
	if err == nil {
		s.latest = *token
		if token.Expiry.IsZero() {
			s.latest.Expiry = time.Now().Add(assumedTokenLife)
		}
	}
	// A broker refuses a token that is about to expire, and that would stop the service.
	const leastLife = time.Second
	life := time.Until(s.latest.Expiry)
	if err != nil && life < leastLife {
		return "", explainTokenError(err)
	}
	s.renewAt = time.Now().Add(life / 2)
	return s.latest.AccessToken, nil
}

// explainTokenError leaves out the server's own text and the URL, as either may hold a credential.
func explainTokenError(err error) error {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		switch status := refusal.Response.StatusCode; status {
		case http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden:
			return kafkaio.Permanentf("the token server refused the client with status %d; check client_id, client_secret and scope in kafka.sasl", status)
		default:
			return fmt.Errorf("the token server answers with status %d; check kafka.sasl.token_url", status)
		}
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	return fmt.Errorf("cannot get a token: %w; check kafka.sasl.token_url", err)
}
