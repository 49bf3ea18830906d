package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
)

// conformanceCase is a request with the decision that its clause calls for (model-labelled).
type conformanceCase struct {
	File  string
	Flags []string
	Want  struct {
		Action  mcptt.Action
		Clause  mcptt.Clause
		Status  mcptt.Status
		Warning mcptt.Warning
	}
	Sent []struct {
		Start string
	}
	Never []string
}

func decideJSON(t *testing.T, stdin string, args ...string) verdict {
	t.Helper()
	status, stdout, stderr := runDecide(stdin, append([]string{"-json"}, args...)...)
	require.Zero(t, status, stderr)
	var v verdict
	require.NoError(t, json.Unmarshal([]byte(stdout), &v))
	return v
}

// TestConformanceCases needs only Go. TestReferenceChecker also looks inside each message.
func TestConformanceCases(t *testing.T) {
	data, err := os.ReadFile("testdata/cases.json")
	require.NoError(t, err)
	var cases []conformanceCase
	require.NoError(t, json.Unmarshal(data, &cases))
	require.NotEmpty(t, cases)
	for _, c := range cases {
		t.Run(c.File, func(t *testing.T) {
			got := decideJSON(t, "", append(c.Flags, filepath.Join("testdata", c.File))...)
			require.Equal(t, c.Want.Action, got.Action)
			require.Equal(t, c.Want.Clause, got.Clause)
			if c.Want.Status != 0 {
				require.Equal(t, c.Want.Status, got.Status)
				require.Equal(t, c.Want.Warning, got.Warning)
			}
			require.NotEmpty(t, got.Step)
			sent := "\x00" + strings.Join(got.Send, "\x00")
			for _, want := range c.Sent {
				require.Contains(t, sent, "\x00"+want.Start)
			}
			for _, start := range c.Never {
				require.NotContains(t, sent, "\x00"+start)
			}
		})
	}
}

func TestReferenceChecker(t *testing.T) {
	check := testenv.Shared(t, "conformance", "check")
	python := testenv.Tool(t, "python3")
	testenv.Tool(t, "xmllint")
	binary := filepath.Join(t.TempDir(), "decide")
	out, err := exec.Command("go", "build", "-o", binary, ".").CombinedOutput()
	require.NoError(t, err, "%s", out)
	for _, folder := range []string{"conformance", "samples"} {
		out, err := exec.Command(python, check, binary, testenv.Shared(t, folder)).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
}
