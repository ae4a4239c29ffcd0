package alertmanager

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/credentials"
)

const (
	configKey      = "output.alertmanager"
	requestTimeout = 10 * time.Second
	// maxQuotedBytes is how much of a refusal's text an error quotes.
	maxQuotedBytes = 200
)

// Client posts to Alertmanager's v2 API.
type Client struct {
	settings config.Alertmanager
	http     http.Client
}

// NewClient fails if a certificate or a secret cannot be read.
func NewClient(settings config.Alertmanager) (*Client, error) {
	tls, err := credentials.TLS(configKey+".tls", settings.TLS)
	if err != nil {
		return nil, err
	}
	c := &Client{settings: settings, http: http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: tls, IdleConnTimeout: 2 * resendInterval},
		Timeout:   requestTimeout,
		// A redirect can turn the POST into a GET of a login page, whose status 200 would pass for a delivery.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	return c, c.logIn(&http.Request{Header: http.Header{}})
}

// Probe checks that the Alertmanager at an address would take alerts, by sending it none.
func (c *Client) Probe(ctx context.Context, address string) error {
	return c.post(ctx, address, []alert{})
}

func (c *Client) post(ctx context.Context, address string, alerts []alert) error {
	body, err := json.Marshal(alerts)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimRight(address, "/")+"/api/v2/alerts", bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	if err := c.logIn(request); err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err // The message below has the address already.
	}
	if err != nil {
		return fmt.Errorf("%s does not answer: %w; check that Alertmanager runs, and %s.urls and tls", address, err, configKey)
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxQuotedBytes))
	switch {
	case response.StatusCode/100 == 2:
		return nil
	case response.StatusCode == http.StatusUnauthorized, response.StatusCode == http.StatusForbidden:
		return fmt.Errorf("%s answers %s; check the username and password, or the token, in %s", address, response.Status, configKey)
	}
	return fmt.Errorf("%s answers %s, %q; check that %s.urls leads straight to Alertmanager", address, response.Status, bytes.TrimSpace(text), configKey)
}

// logIn adds the login to a request. It reads the secrets' files each time, so that a renewed one needs no restart.
func (c *Client) logIn(request *http.Request) error {
	s := c.settings
	if s.Username != "" {
		password, err := credentials.Secret(s.Password, configKey+".password_file", s.PasswordFile)
		request.SetBasicAuth(s.Username, password)
		return err
	}
	token, err := credentials.Secret(s.Token, configKey+".token_file", s.TokenFile)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return err
}
