package manual_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	trailingComment = regexp.MustCompile(`\s//.*`)
	// added matches what a test may put between the lines of a snippet.
	added = regexp.MustCompile(`^(require\.|assert\.|defer )`)
)

// code returns the lines that the compiler reads, without their layout.
func code(text string) (lines []string) {
	for line := range strings.Lines(text) {
		if words := strings.Fields(trailingComment.ReplaceAllString(" "+line, "")); len(words) > 0 {
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return lines
}

func contains(source, snippet []string) bool {
	for start := range source {
		rest := snippet
		for _, line := range source[start:] {
			if line == rest[0] {
				if rest = rest[1:]; len(rest) == 0 {
					return true
				}
			} else if len(rest) == len(snippet) || !added.MatchString(line) {
				break
			}
		}
	}
	return false
}

func TestEverySnippetIsInATest(t *testing.T) {
	var sources [][]string
	for _, text := range files(t, "_test.go") {
		sources = append(sources, code(text))
	}
	count := 0
	for page, text := range files(t, ".md") {
		for _, snippet := range captures("(?s)```go\n(.*?)```", text) {
			count++
			lines := code(snippet)
			assert.True(t, slices.ContainsFunc(sources, func(source []string) bool { return contains(source, lines) }),
				"no test has this code of %s; between its lines a test may add only require, assert and defer:\n%s", page, snippet)
		}
	}
	require.NotZero(t, count)
}

func TestSnippetMustBeWholeAndUnbroken(t *testing.T) {
	snippet := code("a := 1 // why\n\nb()")
	assert.True(t, contains(code("\ta  := 1\n\trequire.True(t, a > 0)\n\tb()"), snippet))
	for _, source := range []string{"a := 1", "a := 1\na++\nb()", "b()\na := 1", "// a := 1\nb()"} {
		assert.False(t, contains(code(source), snippet), source)
	}
}

func TestTheReadmesCodeIsTheExample(t *testing.T) {
	snippets := captures("(?s)```go\n(.*?)```", read(t, "README.md"))
	require.Len(t, snippets, 1)
	require.Contains(t, strings.ReplaceAll(read(t, "internal/testrig/manual/readme_test.go"), "\n\t", "\n"), snippets[0])
}
