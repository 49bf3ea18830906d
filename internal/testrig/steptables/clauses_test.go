package steptables

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
)

// A clause's text is in a file named NUMBER-ROLE-SUBJECT.txt.
func TestEachClauseHasATableInItsRole(t *testing.T) {
	texts, err := os.ReadDir(testenv.Shared(t, "spec", "clauses"))
	require.NoError(t, err)
	require.NotEmpty(t, texts)
	files, err := readSources(os.DirFS(testenv.Root(t)))
	require.NoError(t, err)
	for _, text := range texts {
		parts := strings.SplitN(text.Name(), "-", 3)
		require.Len(t, parts, 3, text.Name())
		clause, dir := parts[0], "mcptt/"+parts[1]
		assert.True(t, hasTable(files, dir, clause), "no table in %s has %s in its comment", dir, clause)
	}
}

func TestOnlyATablesOwnCommentNamesItsClause(t *testing.T) {
	files, err := readSources(os.DirFS("testdata/module"))
	require.NoError(t, err)
	assert.True(t, hasTable(files, "mcptt/role", "1.2.3"))
	assert.False(t, hasTable(files, "mcptt/role", "1.2"), "the clause above")
	assert.False(t, hasTable(files, "mcptt/role", "2.3"), "the end of its number")
	assert.False(t, hasTable(files, "mcptt/role", "4.5"), "a comment on something else")
	assert.False(t, hasTable(files, "mcptt/internal/common", "1.2.3"), "another package")
}

var clauseNumber = regexp.MustCompile(`\w+(\.\w+)+`)

func hasTable(files []sourceFile, dir, clause string) bool {
	for _, file := range files {
		for _, table := range file.tables {
			for _, number := range clauseNumber.FindAllString(table.comment, -1) {
				if file.dir() == dir && number == clause {
					return true
				}
			}
		}
	}
	return false
}
