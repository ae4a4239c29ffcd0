package layout

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// repository is the checkout that holds this test.
var repository = os.DirFS("../..")

var (
	// localLink matches a Markdown link within the repository. Its groups are the file and the anchor.
	localLink   = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\w\- ]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	links := 0
	for _, pattern := range []string{"*.md", "*/*.md"} {
		pages, _ := fs.Glob(repository, pattern) // Only a malformed pattern gives an error.
		for _, page := range pages {
			for _, match := range localLink.FindAllStringSubmatch(readFile(t, page), -1) {
				links++
				checkLink(t, page, match[1], match[2])
			}
		}
	}
	if links == 0 {
		t.Error("no links were found")
	}
}

func checkLink(t *testing.T, page, file, anchor string) {
	t.Helper()
	target := page
	if file != "" {
		target = path.Join(path.Dir(page), file)
	}
	if _, err := fs.Stat(repository, target); err != nil {
		t.Errorf("%s links to %s, which does not exist", page, target)
		return
	}
	if anchor != "" && !slices.Contains(anchors(readFile(t, target)), anchor) {
		t.Errorf("%s links to %s#%s, which is no heading there", page, target, anchor)
	}
}

// anchors returns the names by which links refer to the headings of a page.
func anchors(text string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}

func readFile(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
