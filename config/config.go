// Package config turns Ballast's YAML configuration into a checked Config.
//
// Each section of the file is a struct, and each key is a field with a key tag. A section's setDefaults method sets
// its defaults, and its check method holds its rules. To add a key, add the field, its default and its rules, and a
// row in docs/configuration.md; a test compares that page with the tags and the defaults.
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
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err // The message names the file already.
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
	if fault := c.parse(data); fault != nil {
		return nil, c.source.locate(fault)
	}
	return c, nil
}

func (c *Config) parse(data []byte) *Error {
	root, fault := parseYAML(data)
	if fault != nil {
		return fault
	}
	target := reflect.ValueOf(c).Elem()
	setDefaults(target)
	d := decoder{source: &c.source}
	if fault := d.decode(root, target, ""); fault != nil {
		return fault
	}
	c.derive()
	return c.check()
}

// derive fills in the defaults that depend on other keys.
func (c *Config) derive() {
	c.Input.derive()
	_, c.HTTP.ListenIsSet = c.source.lines["http.listen"]
	if c.Output.DeadLetterTopic == "" && c.Input.Topic != "" {
		c.Output.DeadLetterTopic = c.Input.Topic + ".rejected"
	}
	for i := range c.Monitors {
		c.Monitors[i].derive()
	}
}

func (c *Config) check() *Error {
	return firstFault(
		c.Input.check().under("input"),
		c.Output.check().under("output"),
		c.HTTP.check().under("http"),
		c.Limits.check().under("limits"),
		c.checkMonitors(),
	)
}

func (c *Config) checkMonitors() *Error {
	if len(c.Monitors) == 0 {
		return faultf("monitors", "at least one is needed, such as: monitors: [{value: latency_ms, window: {size: 10m}}]")
	}
	seen := map[string]bool{}
	for i := range c.Monitors {
		m := &c.Monitors[i]
		key := fmt.Sprintf("monitors[%d]", i)
		if fault := m.check(&c.Input); fault != nil {
			return fault.under(key)
		}
		if seen[m.Name] {
			return faultf("name", "%q names two monitors; give each its own name", m.Name).under(key)
		}
		seen[m.Name] = true
	}
	return nil
}

// RequireKafka checks what the commands that use Kafka need, and replay does not: the kafka section, with
// its environment variables, and the topics.
func (c *Config) RequireKafka() error {
	fault := firstFault(c.source.unsetKafkaVariable, c.Kafka.check().under("kafka"), c.checkTopics(),
		c.Output.Alertmanager.check().under("output.alertmanager"),
		c.Input.SchemaRegistry.check(c.Input.Format).under("input.schema_registry"))
	if fault != nil {
		return c.source.locate(fault)
	}
	return nil
}
