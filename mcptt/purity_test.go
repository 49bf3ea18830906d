package mcptt_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

const module = "github.com/mcptt-go/engines/"

var pure = []string{
	"mcptt", "mcptt/mime", "mcptt/participating", "mcptt/controlling", "mcptt/noncontrolling", "mcptt/client", "mcptt/registration",
	"mcptt/floor",
}

// A pure package may import these and what is below them. Anything else has to be
// argued for here: so a SIP stack, Redis, testify, os, sync and the rand packages stay out.
var harmless = []string{
	"bufio", "bytes", "cmp", "container", "context", "crypto/sha256", "crypto/subtle", "encoding", "errors", "fmt", "io", "iter",
	"log/slog", "maps", "math/bits", "net/netip", "net/url", "regexp", "slices", "sort", "strconv", "strings", "time", "unicode",
	"github.com/pion/sdp/v3", "github.com/pion/rtcp", "golang.org/x/text",
}

// These read the clock or the host's time zone, start a timer, or write to the process's output.
var impure = map[string][]string{
	"time":     {"Now", "Since", "Until", "After", "AfterFunc", "Sleep", "Tick", "NewTimer", "NewTicker", "Local", "LoadLocation"},
	"context":  {"WithTimeout", "WithTimeoutCause", "WithDeadline", "WithDeadlineCause", "AfterFunc"},
	"fmt":      {"Print", "Printf", "Println"},
	"log/slog": {"Default", "Debug", "Info", "Warn", "Error"},
}

// impurities checks the package in dir, and the packages of this module that it uses.
func impurities(t *testing.T, tree fs.FS, dir string, seen map[string]bool) (found []string) {
	if seen[dir] {
		return nil
	}
	seen[dir] = true
	names, _ := fs.Glob(tree, dir+"/*.go")
	require.NotEmpty(t, names, dir)
	for _, name := range names {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		source, err := fs.ReadFile(tree, name)
		require.NoError(t, err)
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
		require.NoError(t, err)
		report := func(what string) { found = append(found, name+": "+what) }

		imported := map[string]string{}
		for _, spec := range file.Imports {
			target, _ := strconv.Unquote(spec.Path.Value)
			local := path.Base(target)
			if spec.Name != nil {
				local = spec.Name.Name
			}
			imported[local] = target
			switch own, ours := strings.CutPrefix(target, module); {
			case ours && (own == "mcptt" || own == "mcptt/mime" || strings.Contains("/"+own, "/internal/")):
				found = append(found, impurities(t, tree, own, seen)...)
			case local == "." || !mayImport(target):
				report("imports " + target)
			}
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.GoStmt:
				report("starts a goroutine")
			case *ast.ChanType:
				report("uses a channel")
			case *ast.SelectorExpr:
				if pkg, ok := node.X.(*ast.Ident); ok && slices.Contains(impure[imported[pkg.Name]], node.Sel.Name) {
					report("uses " + imported[pkg.Name] + "." + node.Sel.Name)
				}
			}
			return true
		})
	}
	return found
}

func mayImport(target string) bool {
	return target == "math" || slices.ContainsFunc(harmless, func(ok string) bool { return strings.HasPrefix(target+"/", ok+"/") })
}

func TestEnginesArePure(t *testing.T) {
	seen := map[string]bool{}
	for _, dir := range pure {
		require.Empty(t, impurities(t, os.DirFS(".."), dir, seen))
	}
	require.True(t, seen["mcptt/internal/engine"])
}

func TestPurityCheckCanFail(t *testing.T) {
	cases := map[string]string{
		`import clock "time"; var now = clock.Now`:      "uses time.Now",
		`import "time"; func f() { time.Sleep(1) }`:     "uses time.Sleep",
		`import "context"; var f = context.WithTimeout`: "uses context.WithTimeout",
		`import . "time"`:     "imports time",
		`func f() { go f() }`: "starts a goroutine",
		`var lock chan int`:   "uses a channel",
	}
	for _, target := range []string{
		"net", "net/http", "os", "sync", "sync/atomic", "math/rand/v2", "crypto/rand", "github.com/emiago/sipgo/sip",
		"github.com/redis/go-redis/v9", "github.com/stretchr/testify/require", module + "mcptt/client", module + "mcptt/node",
	} {
		cases[`import _ "`+target+`"`] = "imports " + target
	}
	for source, want := range cases {
		tree := fstest.MapFS{
			"mcptt/role/a.go":          {Data: []byte(`package role; import ("time"; _ "` + module + `mcptt/internal/deep"); var d time.Duration`)},
			"mcptt/role/a_test.go":     {Data: []byte(`package role; import _ "os"`)},
			"mcptt/internal/deep/b.go": {Data: []byte("package deep; " + source)},
		}
		require.Equal(t, []string{"mcptt/internal/deep/b.go: " + want}, impurities(t, tree, "mcptt/role", map[string]bool{}))
	}
}
