package config

import "net/url"

// SchemaRegistry says where the schemas of Avro records are, and how to log in.
type SchemaRegistry struct {
	URL          string `key:"url"`
	Username     string `key:"username"`
	Password     Secret `key:"password"`
	PasswordFile string `key:"password_file"`
	TLS          TLS    `key:"tls"`
}

func (*SchemaRegistry) shorthand() string { return "url" }

// check is called only by RequireKafka, as a replay needs no registry. No message quotes the URL, which may hold a password.
func (r *SchemaRegistry) check(format string) *Error {
	if format != InputAvro {
		return require(*r == SchemaRegistry{}, "", "is only for Avro; set input.format: avro, or leave it out")
	}
	address, err := url.Parse(r.URL)
	isHTTP := err == nil && (address.Scheme == "http" || address.Scheme == "https") && address.Host != ""
	if !isHTTP {
		return faultf("url", "must be the address of the Schema Registry, such as http://localhost:8081")
	}
	hasPassword := r.Password != "" || r.PasswordFile != ""
	return firstFault(
		require(r.TLS == TLS{} || address.Scheme == "https", "url", "must start with https:// for tls to apply"),
		require(r.Username != "" || !hasPassword, "username", "is needed with a password"),
		require(r.Username == "" || (r.Password == "") != (r.PasswordFile == ""), "password",
			"give either this, such as ${SCHEMA_REGISTRY_PASSWORD}, or password_file"),
		r.TLS.check().under("tls"),
	)
}
