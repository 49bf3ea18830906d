package steptables

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
)

var skipSteps = flag.String("skip-steps", "", "skip each step of the tables in the files that match this regular expression")

func TestSkippingAnyStepFailsSomeTest(t *testing.T) {
	if *skipSteps == "" {
		t.Skip("it builds and runs every role's tests: ask for it with -skip-steps .")
	}
	files, err := regexp.Compile(*skipSteps)
	require.NoError(t, err)
	survivors, tried := newTrial(t, testenv.Root(t)).survivors(func(e entry) bool { return files.MatchString(e.file) })
	require.NotZero(t, tried, "no table is in a file that matches")
	for _, survivor := range survivors {
		t.Errorf("no test fails without %s", survivor)
	}
	t.Logf("skipped %d steps, one at a time", tried)
}

// The module in testdata has steps that its tests notice in each way, and steps that they do not.
func TestTheTrialNamesTheStepsThatNoTestNeeds(t *testing.T) {
	root, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	require.NoError(t, os.CopyFS(root, os.DirFS("testdata/module")))
	require.NoError(t, os.WriteFile(filepath.Join(root, "go.mod"), []byte("module example\n\ngo 1.26\n"), 0o600))
	tr := newTrial(t, root)
	hangs := func(e entry) bool { return strings.Contains(e.text, "hangs") }

	survivors, tried := tr.survivors(func(e entry) bool { return !hangs(e) })
	require.Equal(t, []string{
		`mcptt/internal/common/common.go:7: {Step: "common, unchecked", Do: engine.Note}`,
		`mcptt/role/role.go:7: {Step: "unchecked", Do: engine.Note}`,
		`mcptt/role/role.go:14: {Step: "never reached", Do: engine.Note}`,
	}, survivors)
	require.Equal(t, 7, tried)

	tr.patience = 100 * time.Millisecond
	survivors, tried = tr.survivors(hangs)
	require.Empty(t, survivors)
	require.Equal(t, 1, tried)
}

func TestNoTableCanHide(t *testing.T) {
	_, err := readSources(os.DirFS(testenv.Root(t)))
	require.NoError(t, err)

	const head = "package role\nimport e \"example/mcptt/internal/engine\"\n"
	for _, hidden := range []string{
		`type steps = e.Steps[*run]`,
		`type tables []e.Steps[*run]`,
		`var byKind = map[kind]e.Steps[*run]{chat: {{"1", first}}}`,
	} {
		_, err := parseSource("mcptt/role/role.go", head+hidden)
		require.ErrorContains(t, err, "role.go:3", hidden)
	}
	file, err := parseSource("mcptt/role/role.go", head+`func f() { _ = []e.Steps[*run]{named, e.Steps[*run]{{"1", first}}} }`)
	require.NoError(t, err)
	require.Len(t, file.tables, 1)
	require.Equal(t, []entry{{"mcptt/role/role.go", 3, `{"1", first}`}}, file.tables[0].entries)
}
