package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/unicode/norm"

	"github.com/ballast-stream/ballast/internal/input/charset"
)

// parseYAML returns the root of the one document in data.
func parseYAML(data []byte) (*yaml.Node, *Error) {
	lines, fault := textLines(data)
	if fault != nil {
		return nil, fault
	}
	dec := yaml.NewDecoder(strings.NewReader(hideVariables(strings.Join(lines, "\n"))))
	var root *yaml.Node
	for {
		var doc yaml.Node
		err := dec.Decode(&doc)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, faultf("", "the configuration is empty; it needs at least a monitors section")
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxFault(err, lines)
		case len(doc.Content) == 0 || isNull(doc.Content[0]):
		case root != nil:
			return nil, &Error{Line: doc.Line, Message: "a second document starts here; remove the --- and join the two"}
		default:
			root = doc.Content[0]
		}
	}
}

// textLines decodes data, whatever its encoding and line ends.
func textLines(data []byte) ([]string, *Error) {
	data, err := io.ReadAll(charset.NewReader(bytes.NewReader(data), nil))
	if err != nil {
		return nil, faultf("", "cannot decode the text: %v; save it as UTF-8", err)
	}
	text := strings.TrimRight(string(data), "\x1a") // the end-of-file mark of DOS tools
	lines := strings.Split(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text), "\n")
	for i, line := range lines {
		if !utf8.ValidString(line) {
			setting, _, _ := strings.Cut(" "+line, " #")
			if _, plausible := charset.Western([]byte(setting)); !plausible {
				return nil, &Error{Line: i + 1, Message: "the text is neither UTF-8 nor Windows-1252; save the file as UTF-8"}
			}
			line, _ = charset.Western([]byte(line))
		}
		// Text copied from a web page has no-break spaces, which look like spaces but indent nothing.
		lines[i] = strings.TrimRight(plainSpaces.Replace(norm.NFC.String(line)), " \t")
		if strings.HasPrefix(lines[i], "```") { // the fence of a copied example
			lines[i] = ""
		}
	}
	return lines, nil
}

var (
	plainSpaces = strings.NewReplacer("\u00a0", " ", "\ufeff", "", "\u200b", "")
	yamlMessage = regexp.MustCompile(`^(?:yaml: )?(?:line (\d+): )?(.*)`)
	tabIndent   = regexp.MustCompile(`^ *\t\s*[^#\s]`)
)

func syntaxFault(err error, lines []string) *Error {
	m := yamlMessage.FindStringSubmatch(err.Error())
	at, _ := strconv.Atoi(m[1])
	for i := max(at-1, 0); i < min(at+2, len(lines)); i++ {
		if tabIndent.MatchString(lines[i]) {
			return &Error{Line: i + 1, Message: "a tab indents this line; YAML needs spaces"}
		}
	}
	if at == 0 && strings.HasPrefix(m[2], "found") {
		at = 1 // the library leaves out the first line's number
	}
	return &Error{Line: at, Message: "not valid YAML: " + m[2] + "; check the indentation, colons, brackets and quotes from here on"}
}

// Variables are expanded in parsed values, so that a secret needs no quoting and a comment is left alone.
// Until then their braces are hidden as private-use characters, or [${BROKER}] would not parse.
var (
	variable       = regexp.MustCompile(`\$\{([A-Za-z_]\w*)(?::-([^}\n]*))?\}`)
	hiddenVariable = regexp.MustCompile(`(\$?)\x{E000}(\w+)(:-[^\x{E001}]*)?\x{E001}`)
	showBraces     = strings.NewReplacer("\ue000", "${", "\ue001", "}")
)

func hideVariables(text string) string {
	return variable.ReplaceAllStringFunc(text, func(v string) string { return "\ue000" + v[2:len(v)-1] + "\ue001" })
}

// expand replaces ${NAME} and ${NAME:-default} in a parsed value. $${NAME} stands for the text ${NAME}.
func expand(s string) (string, error) {
	var err error
	s = hiddenVariable.ReplaceAllStringFunc(s, func(v string) string {
		m := hiddenVariable.FindStringSubmatch(v)
		escaped, name, fallback := m[1] != "", m[2], m[3]
		value, set := os.LookupEnv(name)
		switch {
		case escaped:
			return showBraces.Replace(v[1:])
		case value == "" && fallback != "":
			return fallback[len(":-"):]
		case !set && err == nil:
			err = fmt.Errorf("environment variable %[1]s is not set; set it, or give a default as ${%[1]s:-value}", name)
		}
		return value
	})
	return s, err
}

func isNull(n *yaml.Node) bool {
	return n.Kind == yaml.ScalarNode && n.Tag == "!!null"
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}
