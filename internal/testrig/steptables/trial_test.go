package steptables

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// trial skips the entries of a module's tables, one at a time. Each package's tests are built once,
// and are told by an environment variable which entry to skip.
type trial struct {
	t       *testing.T
	root    string
	files   []sourceFile
	overlay string
	entries []entry
	// suites are those built so far, by their directories.
	suites map[string]*suite
	// patience is how long tests may take, beyond ten times their usual time, before they count as hung.
	patience time.Duration
}

func newTrial(t *testing.T, root string) *trial {
	files, err := readSources(os.DirFS(root))
	require.NoError(t, err)
	tr := &trial{t: t, root: root, files: files, suites: map[string]*suite{}, patience: 30 * time.Second}
	tr.overlay, tr.entries = writeOverlay(t, root, files)
	return tr
}

// survivors returns the chosen entries whose absence no test notices, and how many it tried.
func (tr *trial) survivors(chosen func(entry) bool) (survivors []string, tried int) {
	judges := make([][]*suite, len(tr.entries))
	for number, e := range tr.entries {
		if chosen(e) {
			judges[number] = tr.judgesOf(path.Dir(e.file))
			tried++
		}
	}
	noticed := make([]bool, len(tr.entries))
	var running sync.WaitGroup
	places := make(chan struct{}, runtime.GOMAXPROCS(0))
	for number := range tr.entries {
		places <- struct{}{}
		running.Go(func() {
			noticed[number] = slices.ContainsFunc(judges[number], func(s *suite) bool { return tr.failsWithout(s, number) })
			<-places
		})
	}
	running.Wait()
	for number, e := range tr.entries {
		if chosen(e) && !noticed[number] {
			survivors = append(survivors, e.String())
		}
	}
	return survivors, tried
}

// judgesOf returns the tests that answer for a package's tables: its own, and for an internal
// package also those of the packages that import it.
func (tr *trial) judgesOf(dir string) (judges []*suite) {
	dirs := map[string]bool{dir: true}
	for _, file := range tr.files {
		imports := slices.ContainsFunc(file.imports, func(p string) bool { return strings.HasSuffix(p, "/"+dir) })
		if imports && strings.Contains(dir, "/internal/") {
			dirs[file.dir()] = true
		}
	}
	for _, dir := range slices.Sorted(maps.Keys(dirs)) {
		if tr.suites[dir] == nil {
			tr.suites[dir] = tr.build(dir)
		}
		judges = append(judges, tr.suites[dir])
	}
	return judges
}

// suite is one package's tests, with what a run that skipped nothing has shown about them.
type suite struct {
	dir, binary string
	// reachedBy holds the top-level tests that reach each entry.
	reachedBy map[int]map[string]bool
	took      map[string]time.Duration
}

func (tr *trial) build(dir string) *suite {
	s := &suite{
		dir: filepath.Join(tr.root, dir), binary: filepath.Join(tr.t.TempDir(), "tests.exe"),
		reachedBy: map[int]map[string]bool{}, took: map[string]time.Duration{},
	}
	build := exec.CommandContext(tr.t.Context(), "go", "test", "-c", "-vet=off", "-ldflags=-s -w", "-overlay", tr.overlay, "-o", s.binary, "./"+dir)
	build.Dir = tr.root
	output, err := build.CombinedOutput()
	require.NoError(tr.t, err, "building the tests of %s:\n%s", dir, output)
	if _, err := os.Stat(s.binary); errors.Is(err, os.ErrNotExist) { // the package has no tests
		return s
	}
	// One test at a time, so that a mark belongs to the test that was named last.
	output, err = tr.command(s, "trace", "-test.v", "-test.parallel=1", "-test.timeout=5m").CombinedOutput()
	if err != nil {
		tr.t.Fatalf("the tests of %s fail with no step skipped: %v\n%s", dir, err, traceNoise.ReplaceAll(output, nil))
	}
	s.readTrace(string(output))
	return s
}

var (
	testBegins = regexp.MustCompile(`^=== (?:RUN|CONT|NAME) +([^/\s]+)`)
	testPassed = regexp.MustCompile(`^--- PASS: (\S+) \((\S+)\)`)
	traceNoise = regexp.MustCompile(`(?m)^(` + reachedMark + `|=== | *--- PASS).*\n`)
)

func (s *suite) readTrace(output string) {
	var test string
	for line := range strings.Lines(output) {
		if digits, ok := strings.CutPrefix(line, reachedMark); ok {
			if number, err := strconv.Atoi(strings.TrimSpace(digits)); err == nil && test != "" {
				if s.reachedBy[number] == nil {
					s.reachedBy[number] = map[string]bool{}
				}
				s.reachedBy[number][test] = true
			}
		} else if m := testBegins.FindStringSubmatch(line); m != nil {
			test = m[1]
		} else if m := testPassed.FindStringSubmatch(line); m != nil {
			s.took[m[1]], _ = time.ParseDuration(m[2])
		}
	}
}

// quickTest is the time below which starting a process costs more than the test.
const quickTest = 20 * time.Millisecond

// batches returns the tests that reach an entry in the order that finds a failure soonest: the quick
// ones together, which nearly always suffice, and then each other one, the slowest last.
func (s *suite) batches(number int) (batches [][]string) {
	quickestFirst := func(a, b string) int { return cmp.Compare(s.took[a], s.took[b]) }
	for _, test := range slices.SortedFunc(maps.Keys(s.reachedBy[number]), quickestFirst) {
		if len(batches) > 0 && s.took[test] <= quickTest {
			batches[0] = append(batches[0], test)
		} else {
			batches = append(batches, []string{test})
		}
	}
	return batches
}

// failsWithout reports whether a test that reaches an entry fails, panics or hangs when that is skipped.
func (tr *trial) failsWithout(s *suite, number int) bool {
	for _, tests := range s.batches(number) {
		limit := tr.patience + 10*s.took[tests[0]]
		err := tr.command(s, strconv.Itoa(number), "-test.failfast", "-test.timeout="+limit.String(), "-test.run=^("+strings.Join(tests, "|")+")$").Run()
		if _, failed := errors.AsType[*exec.ExitError](err); failed {
			return true
		}
		assert.NoError(tr.t, err, "starting the tests of %s", s.dir)
	}
	return false
}

func (tr *trial) command(s *suite, mode string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(tr.t.Context(), s.binary, args...)
	cmd.Dir = s.dir
	cmd.Env = append(os.Environ(), modeVariable+"="+mode, "GOMAXPROCS=1")
	return cmd
}
