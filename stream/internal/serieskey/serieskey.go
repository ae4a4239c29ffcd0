// Package serieskey joins the labels of a series into its key, and splits the key again. The key of one label is that
// label. Several are joined by commas, with a backslash before each comma and backslash of their own.
package serieskey

import "github.com/ballast-stream/ballast/internal/input/parse"

// AppendLabel adds the label of the series column at a position to a key of several labels.
func AppendLabel(key []byte, position int, label string) []byte {
	if position > 0 {
		key = append(key, ',')
	}
	for _, c := range []byte(label) {
		if c == ',' || c == '\\' {
			key = append(key, '\\')
		}
		key = append(key, c)
	}
	return key
}

// Split returns the labels in the key of a series that has the given number of columns.
func Split(key string, columns int) []string {
	if columns == 1 {
		return []string{key}
	}
	labels := make([]string, columns)
	i := 0
	for column := range labels {
		var label []byte
		for ; i < len(key) && key[i] != ','; i++ {
			if key[i] == '\\' && i+1 < len(key) {
				i++
			}
			label = append(label, key[i])
		}
		labels[column] = string(label)
		i++
	}
	return labels
}

// maxRespellings bounds the combinations for a key of many labels that could each be spelled in several ways.
const maxRespellings = 64

// Respellings returns every key that today's readers may give to the rows of a saved series, by [parse.Respellings].
// The saved key is among them if it may be unchanged.
func Respellings(saved string, columns int) []string {
	if columns == 1 {
		return parse.Respellings(saved)
	}
	keys := []string{""}
	for position, savedLabel := range Split(saved, columns) {
		var longer []string
		for _, label := range parse.Respellings(savedLabel) {
			for _, key := range keys {
				longer = append(longer, string(AppendLabel([]byte(key), position, label)))
			}
		}
		keys = longer[:min(len(longer), maxRespellings)]
	}
	return keys
}
