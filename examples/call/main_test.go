package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func runCall(args ...string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = run(args, &out, &errs)
	return status, out.String(), errs.String()
}

func TestWithoutArgumentsOneCallSucceedsAndOneIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	status, stdout, stderr := runCall()
	require.Zero(t, status, stderr)
	for _, want := range []string{
		"|              |----INVITE--->|              |              |  [11.1.1.3.1.1 step 22]",
		"|<----200------|", "full sees: established",
		"Refused by terminating [11.1.1.3.2 step 8]", "<allow-private-call-participation>",
	} {
		require.Contains(t, stdout, want)
	}
}

func TestFlags(t *testing.T) {
	for want, args := range map[string][]string{
		"INVITE sip:auto@ims.mcptt.example.org SIP/2.0\n": {"-scenario", "private", "-messages"},
		"p0->>p1: INVITE (private, to barred)":            {"-scenario", "refused", "-mermaid"},
		"first-to-answer-crossing":                        {"-list"},
		"Checked: both clients hold the same key.":        {"-scenario", "all"},
	} {
		status, stdout, stderr := runCall(args...)
		require.Zero(t, status, stderr)
		require.Contains(t, stdout, want)
	}
	for _, args := range [][]string{{"-scenario", "absent"}, {"private"}, {"-messages", "-mermaid"}, {"-nonsense"}} {
		status, _, stderr := runCall(args...)
		require.Equal(t, 2, status, args)
		require.NotEmpty(t, stderr)
	}
}

func TestAScenarioFailsIfItsScriptIsWrong(t *testing.T) {
	_, err := scenario{script: func(st *stage) {
		st.expectInCall("full")
		st.expectFailure("full", mcptt.StatusForbidden, 0)
		st.expect(false, "this holds")
	}}.play()
	require.ErrorContains(t, err, "full is not in a call")
	require.ErrorContains(t, err, "not 403")
	require.ErrorContains(t, err, "not so that this holds")
}
