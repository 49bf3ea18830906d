package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt/config"
)

const slippedProfile = `<mcptt-user-profile><Common><MCPTTUserID>sip:ann@x</MCPTTUserID></Common>
<ruleset><rule><actions><allow-private-call>true</allow-private-call></actions></rule></ruleset>
<MaxAffiliationsN2>4</MaxAffiliationsN2></mcptt-user-profile>`

func TestShowPrintsAllThatWasRead(t *testing.T) {
	status, stdout, _ := runDecide(slippedProfile, "-show", "-")
	require.Zero(t, status)
	require.Regexp(t, `(?s)Rights: +allow-private-call\n.*MaxAffiliations: +4\ninterpreted: line 3: <MaxAffiliationsN2>.*into OnNetwork`, stdout)

	const group = "../../mcptt/internal/sample/deployment/groups/command.xml"
	_, stdout, _ = runDecide("", "-show", group)
	require.Regexp(t, `(?s)Members\[2\].Required: +true.*Rules\[0\].Rights: +join-handling.*Speech: +true.*MaxDuration: +1h`, stdout)
	_, stdout, _ = runDecide("", "-show", "-json", group)
	require.Contains(t, stdout, `{"ID":"sip:manual@mcptt.example.org","Priority":5,"Required":true}`)

	status, _, stderr := runDecide(strings.NewReplacer("true", "yes", ">4<", ">four<").Replace(slippedProfile), "-show", "-")
	require.Equal(t, 1, status)
	require.Regexp(t, `(?s)line 2: .*"yes".*line 3: .*"four"`, stderr)
}

func TestCheckReportsEveryFinding(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	write("deployment.json", "{}")
	status, stdout, _ := runDecide("", "-json", "-check", dir)
	require.Zero(t, status)
	require.JSONEq(t, `{"loads":true,"findings":[]}`, stdout)

	write("b.xml", slippedProfile)
	status, stdout, _ = runDecide("", "-check", dir)
	require.Zero(t, status)
	require.Regexp(t, `^interpreted: b.xml: line 3: .*\n.+ loads; findings: 1\n$`, stdout)

	write("a.xml", "<notes/>")
	write("deployment.json", `{"hots": "x"}`)
	status, stdout, _ = runDecide("", "-check", dir, "-json")
	require.Equal(t, 1, status)
	var got checkReport
	require.NoError(t, json.Unmarshal([]byte(stdout), &got))
	require.Len(t, got.Findings, 3)
	require.Equal(t, checkReport{Findings: config.Check(os.DirFS(dir))}, got)
}
