package manual_test

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var module = os.DirFS("../../..")

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := fs.ReadFile(module, name)
	require.NoError(t, err)
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

// files returns the text of each file with this ending.
func files(t *testing.T, ending string) map[string]string {
	t.Helper()
	found := map[string]string{}
	require.NoError(t, fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && name == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		if err == nil && !entry.IsDir() && strings.HasSuffix(name, ending) {
			found[name] = read(t, name)
		}
		return err
	}))
	require.NotEmpty(t, found)
	return found
}

// captures returns the first group of each match.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func TestLinksLeadSomewhere(t *testing.T) {
	for page, text := range files(t, ".md") {
		for _, link := range captures(`\]\(([^):#]+)[#)]`, text) {
			_, err := fs.Stat(module, path.Join(path.Dir(page), link))
			assert.NoError(t, err, page)
		}
	}
}

func TestTheManualAndTheTestsNameEachOther(t *testing.T) {
	written, named := map[string]bool{}, map[string]bool{}
	for _, source := range files(t, "_test.go") {
		for _, name := range captures(`(?m)^func ((?:Test|Benchmark|Fuzz)\w+)\(`, source) {
			written[name] = true
		}
	}
	for page, text := range files(t, ".md") {
		for _, name := range captures("`((?:Test|Benchmark|Fuzz)[A-Z]\\w+)`", text) {
			named[name] = true
			assert.True(t, written[name], "%s names %s, which does not exist", page, name)
		}
	}
	for name := range written {
		assert.True(t, named[name] || !strings.HasPrefix(name, "TestClause_"), "docs/conformance does not list %s", name)
	}
}

func TestEveryWarningIsListed(t *testing.T) {
	page := read(t, "docs/conformance.md")
	warnings := regexp.MustCompile(`(Warn\w+) +Warning = (\d+)`).FindAllStringSubmatch(read(t, "mcptt/warning.go"), -1)
	require.NotEmpty(t, warnings)
	for _, w := range warnings {
		assert.Contains(t, page, "| "+w[2]+" | `"+w[1]+"` |")
	}
}
