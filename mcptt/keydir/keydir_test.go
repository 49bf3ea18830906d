package keydir

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

const (
	alice, bob   mcptt.UserID  = "sip:alice@example.org", "sip:bob@example.org"
	patrol, fire mcptt.GroupID = "sip:patrol@example.org", "sip:fire@example.org"
)

var noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func at(t time.Time) mcptt.Clock { return mcptt.ClockFunc(func() time.Time { return t }) }

func plan() Plan {
	return Plan{
		KMS: "kms.example.org", Server: "sip:pf@example.org", GroupServer: "sip:gms@example.org", Users: []mcptt.UserID{alice, bob},
		Groups: map[mcptt.GroupID][]mcptt.UserID{patrol: {alice, bob, alice, "sip:partner@example.net"}, fire: {alice}},
		From:   noon, Until: noon.AddDate(0, 0, 31),
	}
}

func TestAFolder(t *testing.T) {
	ctx, dir := t.Context(), filepath.Join(t.TempDir(), "keys")
	require.NoError(t, Write(ctx, dir, plan()))
	later := at(plan().Until) // in another key period than the GMKs' messages
	server, a, b := must(LoadServer(ctx, dir, later)), must(LoadUser(ctx, dir, alice, later)), must(LoadUser(ctx, dir, "sip:bob@EXAMPLE.org", later))
	rtp := []byte("\x80\x61\x00\x01\x00\x00\x00\x00\x00\x00\x00\x07speech")
	carries := func(t *testing.T, from, to mediasec.Protector, packet []byte) {
		t.Helper()
		require.Equal(t, packet, must(to.Open(nil, must(from.Seal(nil, packet)))))
	}

	t.Run("is its owner's alone", func(t *testing.T) {
		var names []string
		require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
			names = append(names, name)
			require.Zero(t, must(entry.Info()).Mode().Perm()&0o077, name)
			return err
		}))
		require.Equal(t, []string{
			".", "csk-blocks", "csk-blocks/alice@example.org.count", "csk-blocks/bob@example.org.count",
			"kms.json", "server.json", "spk-blocks", "users", "users/alice@example.org.json", "users/bob@example.org.json",
		}, names)
		require.ErrorIs(t, Write(ctx, dir, plan()), fs.ErrExist)
		require.DirExists(t, filepath.Join(dir, usersName))
	})

	t.Run("protects a log-on, and floor control before and after the server restarts", func(t *testing.T) {
		const device = "sip:alice@ims.example.org"
		csk := must(a.Keys.NewCSK(alice))
		publish := &mcptt.Request{Method: mcptt.MethodPublish, URI: "sip:pf@example.org", Body: mime.Body{Info: &mime.Info{AccessToken: "sesame"}}}
		publish = xmlsec.WithUpload(publish, must(a.Keys.CSKMessage(ctx, csk, a.Server)))
		wire := must(xmlsec.Protect(xmlsec.ClientHop(mcptt.Protection{}, csk), publish)).Bytes()
		require.NotContains(t, string(wire), "sesame")

		req := must(xmlsec.Limits(mcptt.Limits{}).Parse(wire)).(*mcptt.Request)
		uploaded := must(server.Keys.OpenCSK(ctx, xmlsec.Upload(req), mcptt.KeyExpectation{Recipient: server.Identity, AnySigner: true, Use: device}))
		require.EqualValues(t, "sesame", must(xmlsec.Open(xmlsec.ClientHop(mcptt.Protection{}, uploaded), req)).Body.Info.AccessToken)

		wrapped := must(server.Wrapper.Wrap(uploaded, device))
		client := must(mediasec.NewControl(csk, mediasec.LowerHalf, new(mediasec.MemoryCounter)))
		for _, s := range []*Server{server, must(LoadServer(ctx, dir, later))} {
			control := must(mediasec.NewControl(must(s.Wrapper.Unwrap(wrapped, alice, device)), mediasec.UpperHalf, s.CSKCounter(alice)))
			carries(t, control, client, []byte("\x80\xcc\x00\x02\x00\x00\x00\x07MCPT")) // the client would refuse a repeated index
		}
	})

	t.Run("protects calls", func(t *testing.T) {
		pck, message, err := a.Keys.NewKey(ctx, alice, bob)
		require.NoError(t, err)
		expect := mcptt.KeyExpectation{Recipient: bob, Signers: []mcptt.UserID{alice}}
		carries(t, must(mediasec.NewPrivate(pck, mediasec.Caller)), must(mediasec.NewPrivate(must(b.Keys.OpenKey(ctx, message, expect)), mediasec.Callee)), rtp)
		_, err = server.Keys.OpenKey(ctx, message, expect)
		require.ErrorIs(t, err, mcptt.ErrNotFound)

		carries(t, a.Groups.Group(patrol), b.Groups.Group(patrol), rtp)
		require.Equal(t, []bool{true, false}, []bool{a.Groups.Covers(fire), b.Groups.Covers(fire)})
	})

	t.Run("counts blocks for good", func(t *testing.T) {
		must(mediasec.NewControl(server.SPK, mediasec.LowerHalf, server.SPKCounter))
		var wg sync.WaitGroup
		taken := make([]uint64, 4)
		for i := range taken {
			wg.Go(func() { taken[i] = must(fileCounter(filepath.Join(dir, counterName)).Next()) })
		}
		wg.Wait()
		assert.ElementsMatch(t, []uint64{2, 3, 4, 5}, taken)
		require.NoError(t, os.Remove(filepath.Join(dir, counterName)))
		_, err := server.SPKCounter.Next()
		require.ErrorIs(t, err, fs.ErrNotExist)
	})

	t.Run("says what is wrong", func(t *testing.T) {
		require.True(t, a.Until.After(plan().Until))
		must(LoadServer(ctx, dir, at(server.Until.Add(-time.Second))))
		_, err := LoadServer(ctx, dir, at(server.Until))
		require.ErrorContains(t, err, "run out")
		_, err = LoadUser(ctx, dir, "sip:carol@example.org", later)
		require.ErrorIs(t, err, fs.ErrNotExist)

		path := filepath.Join(dir, userName(bob))
		require.NoError(t, os.Rename(filepath.Join(dir, userName(alice)), path))
		_, err = LoadUser(ctx, dir, bob, later)
		require.ErrorContains(t, err, "for period")
		require.NoError(t, os.WriteFile(path, []byte(`{"version": 2}`), 0o600))
		_, err = LoadUser(ctx, dir, bob, later)
		require.ErrorContains(t, err, "not a key file of version 1")
		require.NoError(t, os.Chmod(filepath.Join(dir, serverName), 0o640))
		_, err = LoadServer(ctx, dir, later)
		require.ErrorContains(t, err, "open to others")
	})
}

func TestAFailedWriteLeavesNothing(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for want, change := range map[string]func(*Plan){
		"no time":     func(p *Plan) { p.Until = p.From },
		"given twice": func(p *Plan) { p.Users[0] = p.GroupServer },
		"KMS URI":     func(p *Plan) { p.KMS = "" },
		"canceled":    func(*Plan) {},
	} {
		p, dir := plan(), filepath.Join(t.TempDir(), "keys")
		change(&p)
		require.ErrorContains(t, Write(cancelled, dir, p), want)
		require.NoDirExists(t, dir)
	}
}

func TestAUsersFileStaysInTheFolder(t *testing.T) {
	for _, user := range []mcptt.UserID{"sip:../../a@b", "..", `sip:a\b@c`} {
		require.Equal(t, usersName, filepath.Dir(userName(user)))
	}
	require.False(t, strings.EqualFold(userName("sip:Ann@b"), userName("sip:ann@b")))
}
