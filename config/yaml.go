package config

import (
	"bytes"
	"errors"
	"io"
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
			continue // An empty document, as after a final ---, does no harm.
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
	lines := strings.Split(unixLineEnds.Replace(text), "\n")
	for i, line := range lines {
		if !utf8.ValidString(line) {
			// A comment in some other encoding does no harm, so only the rest of the line has to make sense.
			beforeComment, _, _ := strings.Cut(" "+line, " #")
			if _, plausible := charset.Western([]byte(beforeComment)); !plausible {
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
	unixLineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")
	plainSpaces  = strings.NewReplacer("\u00a0", " ", "\ufeff", "", "\u200b", "")
	yamlMessage  = regexp.MustCompile(`^(?:yaml: )?(?:line (\d+): )?(.*)`)
	tabIndent    = regexp.MustCompile(`^ *\t\s*[^#\s]`)
)

// syntaxFault rewords an error of the YAML library.
func syntaxFault(err error, lines []string) *Error {
	m := yamlMessage.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(m[1]) // 0 if the message names none
	problem := m[2]
	// The library may blame a tab on one of the two lines before it.
	for i := max(line-1, 0); i < min(line+2, len(lines)); i++ {
		if tabIndent.MatchString(lines[i]) {
			return &Error{Line: i + 1, Message: "a tab indents this line; YAML needs spaces"}
		}
	}
	if line == 0 && strings.HasPrefix(problem, "found") {
		line = 1 // The library leaves out the first line's number.
	}
	return &Error{Line: line, Message: "not valid YAML: " + problem + "; check the indentation, colons, brackets and quotes from here on"}
}

func isNull(n *yaml.Node) bool {
	return n.Kind == yaml.ScalarNode && n.Tag == "!!null"
}

func resolveAlias(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}
