// Package config turns Ballast's YAML configuration into a checked Config.
//
// A key is a struct field with a key tag. Its default is set in its section's setDefaults, its rules are
// in its section's check, and a test holds docs/configuration.md to both the tag and the default.
package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
)

// Config is a whole configuration, with defaults filled in.
type Config struct {
	Kafka    Kafka     `key:"kafka"`
	Input    Input     `key:"input"`
	Output   Output    `key:"output"`
	HTTP     HTTP      `key:"http"`
	Limits   Limits    `key:"limits"`
	Monitors []Monitor `key:"monitors"`

	source source
}

// maxFileBytes stops a data file that is given as the configuration by mistake.
const maxFileBytes = 8 << 20

// Load reads and checks the configuration in a file. Every error is an *Error.
func Load(path string) (*Config, error) {
	data, err := readFile(path)
	if err != nil {
		if pe, ok := errors.AsType[*fs.PathError](err); ok {
			err = pe.Err
		}
		return nil, &Error{File: path, Message: fmt.Sprintf("cannot read the configuration: %v", err)}
	}
	return Parse(data, path)
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("it is over %d MiB; is it a data file?", maxFileBytes>>20)
	}
	return data, err
}

// Parse checks the configuration in data; name is the file's name in messages. Every error is an *Error.
func Parse(data []byte, name string) (*Config, error) {
	c := &Config{source: source{file: name, lines: map[string]int{}}}
	root, fault := parseYAML(data)
	if fault == nil {
		setDefaults(reflect.ValueOf(c).Elem())
		d := decoder{source: &c.source}
		fault = d.decode(root, reflect.ValueOf(c).Elem(), "")
	}
	if fault == nil {
		c.derive()
		fault = c.check()
	}
	if fault != nil {
		return nil, c.source.locate(fault)
	}
	return c, nil
}

// derive fills in the defaults that depend on other keys.
func (c *Config) derive() {
	_, c.HTTP.ListenIsSet = c.source.lines["http.listen"]
	if c.Output.DeadLetterTopic == "" && c.Input.Topic != "" {
		c.Output.DeadLetterTopic = c.Input.Topic + ".rejected"
	}
	for i := range c.Monitors {
		c.Monitors[i].derive()
	}
}

func (c *Config) check() *Error {
	return first(
		c.Input.check().in("input"),
		c.Output.check().in("output"),
		c.HTTP.check().in("http"),
		c.Limits.check().in("limits"),
		c.checkMonitors(),
	)
}

func (c *Config) checkMonitors() *Error {
	if len(c.Monitors) == 0 {
		return faultf("monitors", "at least one is needed, such as: monitors: [{value: latency_ms, window: {size: 10m}}]")
	}
	seen := map[string]bool{}
	for i := range c.Monitors {
		m, key := &c.Monitors[i], fmt.Sprintf("monitors[%d]", i)
		if fault := m.check(&c.Input); fault != nil {
			return fault.in(key)
		}
		if seen[m.Name] {
			return faultf("name", "%q names two monitors; give each its own name", m.Name).in(key)
		}
		seen[m.Name] = true
	}
	return nil
}

// RequireKafka checks what the commands that use Kafka need, and replay does not: the kafka section, with
// its environment variables, and the topics.
func (c *Config) RequireKafka() error {
	if fault := first(c.source.unsetForKafka, c.Kafka.check().in("kafka"), c.checkTopics()); fault != nil {
		return c.source.locate(fault)
	}
	return nil
}
