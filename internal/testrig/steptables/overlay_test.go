package steptables

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	// modeVariable is "trace", or the number of the entry to skip.
	modeVariable = "STEPTABLES_MODE"
	reachedMark  = "steptables: reached "
)

// hookSource joins package engine in the overlay alone. It allocates nothing while a step runs,
// because some tests count allocations.
const hookSource = `package engine

import (
	"os"
	"strconv"
)

func Hooked[P Procedure](first int, steps Steps[P]) Steps[P] {
	for i := range steps {
		steps[i].Do = hookedEntry(strconv.Itoa(first+i), steps[i].Do)
	}
	return steps
}

func hookedEntry[P, S any](number string, do func(P, S) error) func(P, S) error {
	switch os.Getenv("` + modeVariable + `") {
	case number:
		return func(P, S) error { return nil }
	case "trace":
		mark := []byte("` + reachedMark + `" + number + "\n")
		return func(p P, step S) error {
			os.Stderr.Write(mark)
			return do(p, step)
		}
	}
	return do
}
`

// writeOverlay writes a file for go's -overlay flag, in which every table passes through
// engine.Hooked. An entry's number is its index in the list that is returned.
func writeOverlay(t *testing.T, root string, files []sourceFile) (overlay string, entries []entry) {
	dir, replace := t.TempDir(), map[string]string{}
	put := func(name, text string) {
		copied := filepath.Join(dir, strconv.Itoa(len(replace))+".go")
		require.NoError(t, os.WriteFile(copied, []byte(text), 0o600))
		replace[filepath.Join(root, name)] = copied
	}
	put(engineDir+"/steptables_hook.go", hookSource)

	type insertion struct {
		at   int
		text string
	}
	for _, file := range files {
		var insertions []insertion
		for _, table := range file.tables {
			insertions = append(insertions, insertion{table.start, fmt.Sprintf("%sHooked(%d, ", file.qualifier, len(entries))}, insertion{table.end, ")"})
			entries = append(entries, table.entries...)
		}
		slices.SortFunc(insertions, func(a, b insertion) int { return cmp.Compare(b.at, a.at) })
		text := file.text
		for _, in := range insertions {
			text = text[:in.at] + in.text + text[in.at:]
		}
		if len(insertions) > 0 {
			put(file.name, text)
		}
	}
	data, err := json.Marshal(map[string]any{"Replace": replace})
	require.NoError(t, err)
	overlay = filepath.Join(dir, "overlay.json")
	require.NoError(t, os.WriteFile(overlay, data, 0o600))
	return overlay, entries
}
