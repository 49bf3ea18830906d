package main

import (
	"context"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt/config"
)

func TestAWrongStartSaysWhy(t *testing.T) {
	t.Setenv("MCPTT_TOKEN", "")
	missing, site := filepath.Join(t.TempDir(), "missing"), emptySite(t)[1]
	for complaint, c := range map[string]struct {
		args []string
		code int
	}{
		"-user is needed":          {nil, 2},
		"unexpected argument":      {[]string{"full"}, 2},
		"either -token or":         {[]string{"-user", "full", "-token", "a", "-token-file", "b"}, 2},
		"is not auto or manual":    {[]string{"-answer", "never"}, 2},
		"-token-file file":         {[]string{"-help"}, 0},
		`"nobody" is neither`:      {[]string{"-user", "nobody"}, 1},
		`"nowhere" is neither`:     {[]string{"-user", "full", "-affiliate", "nowhere"}, 1},
		"-config " + missing:       {[]string{"-user", "full", "-config", missing}, 1},
		"-config needs -token":     {[]string{"-user", "full", "-config", site}, 1},
		missing + ": no such file": {[]string{"-user", "full", "-token-file", missing}, 1},
		"-tls-ca needs":            {[]string{"-user", "full", "-tls-ca", missing}, 1},
		"is not host:port":         {[]string{"-user", "full", "-server", "127.0.0.1"}, 1},
		"which is not a URI":       {[]string{"-user", "full", "-public", "me"}, 1},
	} {
		var said strings.Builder
		args := append([]string{"-server", freeAddr(t)}, c.args...)
		assert.Equal(t, c.code, run(t.Context(), args, strings.NewReader(""), io.Discard, &said), complaint)
		assert.Contains(t, said.String(), complaint)
	}
}

func TestARadioWithoutAServerCanBeSwitchedOff(t *testing.T) {
	h := switchOn(t, "-user", "full", "-server", freeAddr(t)).prints("off the air")
	require.NoError(t, h.keys.Close())
	h.prints("logged off").exits(0)
}

func TestASignalLogsOff(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	startServer(t, "-core", core)
	ctx, signal := context.WithCancel(t.Context())
	h := switchOnUntil(ctx, t, "-user", "full", "-server", core).prints("logged on")
	signal()
	h.prints("logged off").exits(0)
}

func TestARadioThatListens(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	startServer(t, "-core", core)
	talks(onPatrol(t, "full", core), onPatrol(t, "auto", core, "-listen", "127.0.0.1:0"), patrol)
}

func TestTheTokenFileIsReadForEachUse(t *testing.T) {
	path := writeFile(t, filepath.Join(t.TempDir(), "token"), "")
	_, err := tokenFile(path).Token(t.Context(), false)
	require.Error(t, err)
	writeFile(t, path, "fresh\n")
	token, err := tokenFile(path).Token(t.Context(), true)
	require.NoError(t, err)
	require.EqualValues(t, "fresh", token)
}

func TestTabCompletes(t *testing.T) {
	r := &radio{book: newPhoneBook(config.Sample())}
	for typed, want := range map[string]string{
		"": "", "aff": "affiliate ", "dea": "dea", "lo": "logo", "xyz": "xyz", "call pa": "call patrol ", "call f": "call f",
		"affiliate patrol f": "affiliate patrol fire ", "assign f": "assign full ", "assign full f": "assign full fire ",
		"activate m": "activate medic ", "mode m": "mode manual ", "quit n": "quit n", "hangup ": "hangup ",
	} {
		assert.Equal(t, want, completed(typed, r.complete))
	}
}

func TestAPeersIdentityCannotDeceive(t *testing.T) {
	book := newPhoneBook(config.Sample())
	assert.Equal(t, "full", short(book, full))
	assert.Equal(t, "sip:full@elsewhere.example", short(book, "sip:full@elsewhere.example"))
	assert.Equal(t, `"sip:\x1b[2J@b"`, short(book, "sip:\x1b[2J@b"))
}
