// Package testenv finds what some tests need beyond Go. A test skips when it is
// absent, and fails instead when CI=true.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Root returns the module's root directory.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("no go.mod above the test's directory")
		}
		dir = parent
	}
}

// Shared returns the path of a file in the reference material, which is not ours to ship.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	dir := os.Getenv("MCPTT_SHARED")
	if dir == "" {
		dir = filepath.Join(Root(t), "..", "shared")
	}
	path := filepath.Join(append([]string{dir}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		absent(t, "reference material not found (set MCPTT_SHARED): "+err.Error())
	}
	return path
}

// Tool returns the path of an installed program.
func Tool(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	absent(t, name+" is not installed")
	return ""
}

// KamailioModule needs a module that Debian ships in a package of its own.
func KamailioModule(t testing.TB, name string) {
	t.Helper()
	if found, _ := filepath.Glob("/usr/lib/*/kamailio/modules/" + name + ".so"); len(found) == 0 {
		absent(t, "Kamailio's module "+name+" is not installed")
	}
}

func absent(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}
