package config

import (
	"net/url"
	"slices"
	"strings"
)

// Alertmanager says where open episodes are sent. With no URLs they are not.
type Alertmanager struct {
	// URLs lack the path of the API. Each gets every alert, as the members of an Alertmanager cluster expect.
	URLs []string `key:"urls,commas"`
	TLS  TLS      `key:"tls"`

	// A login is a username with a password, or a bearer token. Each secret may come from a file.
	Username     string `key:"username"`
	Password     Secret `key:"password"`
	PasswordFile string `key:"password_file"`
	Token        Secret `key:"token"`
	TokenFile    string `key:"token_file"`
}

func (*Alertmanager) shorthand() string { return "urls" }

func (a *Alertmanager) check() *Error {
	if a == nil {
		return nil
	}
	hasPassword := a.Password != "" || a.PasswordFile != ""
	hasToken := a.Token != "" || a.TokenFile != ""
	hasSettings := a.Username != "" || hasPassword || hasToken || a.TLS != TLS{}
	return firstFault(
		require(len(a.URLs) > 0 || !hasSettings, "urls", "is needed, such as [http://localhost:9093]"),
		a.checkURLs(),
		a.TLS.check().under("tls"),
		require(!hasToken || (a.Username == "" && !hasPassword), "token", "cannot be used with a username or a password; keep one kind of login"),
		require(a.Token == "" || a.TokenFile == "", "token", "give either this, such as ${ALERTMANAGER_TOKEN}, or token_file"),
		require(a.Username != "" || !hasPassword, "username", "is needed with a password"),
		require(a.Username == "" || (a.Password == "") != (a.PasswordFile == ""), "password",
			"give either this, such as ${ALERTMANAGER_PASSWORD}, or password_file"),
	)
}

func (a *Alertmanager) checkURLs() *Error {
	for i, address := range a.URLs {
		switch {
		case !isBaseURL(address):
			return faultf("urls", notBaseURL, "http://localhost:9093")
		case strings.Contains(address, "/api/v"):
			return faultf("urls", "%q has the path of the API, which Ballast adds; end it before /api", address)
		case a.TLS != TLS{} && !strings.HasPrefix(address, "https://"):
			return faultf("urls", "%q would not use the tls settings; start it with https://", address)
		case slices.Contains(a.URLs[:i], address):
			return faultf("urls", "%q is listed twice", address)
		}
	}
	return nil
}

// notBaseURL takes an example. It does not quote the value, which may hold a password.
const notBaseURL = "expected an http or https address with no login, ? or # in it, such as %s"

// isBaseURL reports whether a path or a query can be added to an address, and the result be shown to anyone.
func isBaseURL(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	isWeb := u.Scheme == "http" || u.Scheme == "https"
	return isWeb && u.Hostname() != "" && u.User == nil && !strings.ContainsAny(address, "?#")
}
