package config

import (
	"fmt"
	"os"
	"regexp"
	"strings"
)

// Environment variables are expanded after the YAML is parsed, so that a secret needs no quoting and a variable in a
// comment is left alone. But braces mean something to YAML, and [${BROKER}] would not parse. So before parsing,
// hideVariables replaces the "${" and "}" of each variable with two characters from Unicode's private use area.
const (
	hiddenOpen  = "\ue000"
	hiddenClose = "\ue001"
)

var (
	variable = regexp.MustCompile(`\$\{[A-Za-z_]\w*(?::-[^}\n]*)?\}`)
	// The groups of hiddenVariable are the "$" that escapes it, its name, and its default with the ":-".
	hiddenVariable = regexp.MustCompile(`(\$?)` + hiddenOpen + `(\w+)(:-[^` + hiddenClose + `]*)?` + hiddenClose)
	showBraces     = strings.NewReplacer(hiddenOpen, "${", hiddenClose, "}")
)

func hideVariables(text string) string {
	return variable.ReplaceAllStringFunc(text, func(v string) string {
		return hiddenOpen + v[len("${"):len(v)-len("}")] + hiddenClose
	})
}

// expandVariables replaces ${NAME} and ${NAME:-default} in a parsed value. $${NAME} stands for the text ${NAME}.
func expandVariables(s string) (string, error) {
	var err error
	s = hiddenVariable.ReplaceAllStringFunc(s, func(v string) string {
		m := hiddenVariable.FindStringSubmatch(v)
		escaped := m[1] != ""
		name, fallback := m[2], m[3]
		value, isSet := os.LookupEnv(name)
		switch {
		case escaped:
			return showBraces.Replace(v[1:])
		case value == "" && fallback != "":
			return fallback[len(":-"):]
		case !isSet && err == nil:
			err = fmt.Errorf("environment variable %[1]s is not set; set it, or give a default as ${%[1]s:-value}", name)
		}
		return value
	})
	return s, err
}

// isOnlyForService reports whether a key is one whose variables a replay can do without.
func isOnlyForService(key string) bool {
	return strings.HasPrefix(key, "kafka.") || strings.HasPrefix(key, "output.alertmanager.") ||
		strings.HasPrefix(key, "input.schema_registry.")
}
