package stream

import (
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/credentials"
)

// saslMechanism returns nil if no login is configured.
func saslMechanism(settings config.SASL) (sasl.Mechanism, error) {
	password, err := credentials.Secret(settings.Password, "kafka.sasl.password_file", settings.PasswordFile)
	if err != nil {
		return nil, err
	}
	algorithm := scram.SHA256
	switch strings.ToLower(settings.Mechanism) {
	case "":
		return nil, nil
	case "oauthbearer":
		return newOAuthBearer(settings)
	case "plain":
		return plain.Mechanism{Username: settings.Username, Password: password}, nil
	case "scram-sha-512":
		algorithm = scram.SHA512
	}
	mechanism, err := scram.Mechanism(algorithm, settings.Username, password)
	if err != nil {
		// The error is not passed on, as it quotes the password.
		return nil, &config.Error{Key: "kafka.sasl", Message: "the user name or password holds a character that SCRAM forbids, such as a control character"}
	}
	return mechanism, nil
}
