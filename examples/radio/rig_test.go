package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
)

// patience bounds a test that would otherwise hang.
const patience = 30 * time.Second

var binaries string

func TestMain(m *testing.M) {
	var err error
	if binaries, err = os.MkdirTemp("", "radio"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaries)
	m.Run()
}

var buildServer = sync.OnceValues(func() ([]byte, error) {
	return exec.Command("go", "build", "-o", binaries, "../server").CombinedOutput()
})

// start runs a program until the test ends or stop is called, and waits until it listens.
func start(t *testing.T, listens string, endWith os.Signal, program string, args ...string) (stop func()) {
	t.Helper()
	var output strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, time.Second
	require.NoError(t, cmd.Start())
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(endWith)
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("%s:\n%s", program, output.String())
		}
	})
	t.Cleanup(stop)
	require.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", listens)
		return err == nil && conn.Close() == nil
	}, patience, 10*time.Millisecond)
	return stop
}

// startServer runs examples/server, with the address as the value of its last flag.
func startServer(t *testing.T, args ...string) (kill func()) {
	t.Helper()
	output, err := buildServer()
	require.NoError(t, err, "%s", output)
	return start(t, args[len(args)-1], os.Kill, filepath.Join(binaries, "server"), args...)
}

func freeAddr(t *testing.T) string {
	for {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		udp, err := net.ListenPacket("udp", l.Addr().String())
		if _ = l.Close(); err == nil {
			_ = udp.Close()
			return l.Addr().String()
		}
	}
}

func writeFile(t *testing.T, path, text string) string {
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// emptySite returns the server's flags for a sample in which nobody is logged on, and desk is a dispatcher.
func emptySite(t *testing.T) []string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(t), "mcptt", "internal", "sample", "deployment"))))
	edit := func(name string, change func(string) string) {
		text, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		writeFile(t, filepath.Join(dir, name), change(string(text)))
	}
	edit("deployment.json", func(text string) string { return text[:strings.Index(text, `"users":`)] + `"users": []}` })
	edit("users/desk.xml", strings.NewReplacer("</cp:actions>", "<allow-request-affiliated-groups>true</allow-request-affiliated-groups>"+
		"<allow-request-to-affiliate-other-users>true</allow-request-to-affiliate-other-users></cp:actions>").Replace)
	edit("users/full.xml", strings.NewReplacer("</cp:actions>", "<allow-activate-emergency-alert>true</allow-activate-emergency-alert>"+
		"<allow-cancel-emergency-alert>true</allow-cancel-emergency-alert><allow-cancel-group-emergency>true</allow-cancel-group-emergency></cp:actions>").Replace)
	edit("groups/patrol.xml", strings.NewReplacer("<join-handling>", "<gi:allow-MCPTT-emergency-alert>true</gi:allow-MCPTT-emergency-alert><join-handling>").Replace)
	var tokens string
	for _, name := range []string{"full", "auto", "desk"} {
		tokens += fmt.Sprintf("sesame-%s sip:%[1]s@mcptt.example.org\n", name)
	}
	return []string{"-config", dir, "-tokens", writeFile(t, filepath.Join(t.TempDir(), "tokens"), tokens)}
}

// cable passes TCP connections on, until they are cut.
type cable struct {
	addr  string
	mu    sync.Mutex
	conns []net.Conn
	// down turns new connections away.
	down atomic.Bool
}

func newCable(t *testing.T, to string) *cable {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	c := &cable{addr: l.Addr().String()}
	pass := func(dst, src net.Conn) {
		_, _ = io.Copy(dst, src)
		_ = dst.Close()
	}
	go func() {
		for near, err := l.Accept(); err == nil; near, err = l.Accept() {
			if c.down.Load() {
				_ = near.Close()
				continue
			}
			far, err := net.Dial("tcp", to)
			if err != nil {
				_ = near.Close()
				continue
			}
			c.mu.Lock()
			c.conns = append(c.conns, near, far)
			c.mu.Unlock()
			go pass(near, far)
			go pass(far, near)
		}
	}()
	return c
}

func (c *cable) cut() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		_ = conn.Close()
	}
}

// handset is a running radio, as its user sees it.
type handset struct {
	t     *testing.T
	keys  io.WriteCloser
	lines chan string
	exit  chan int
	seen  []string
}

func switchOn(t *testing.T, args ...string) *handset {
	return switchOnUntil(context.Background(), t, args...)
}

func switchOnUntil(ctx context.Context, t *testing.T, args ...string) *handset {
	in, keys := io.Pipe()
	screen, out := io.Pipe()
	h := &handset{t: t, keys: keys, lines: make(chan string, 1024), exit: make(chan int, 1)}
	go func() {
		defer out.Close()
		h.exit <- run(ctx, args, in, out, out)
	}()
	go func() {
		defer close(h.lines)
		for scanner := bufio.NewScanner(screen); scanner.Scan(); {
			h.lines <- scanner.Text()
		}
	}()
	t.Cleanup(func() {
		_ = keys.Close()
		for range h.lines {
		}
	})
	return h
}

// onPatrol returns a radio with -json that is logged on and affiliated.
func onPatrol(t *testing.T, user, server string, args ...string) *handset {
	t.Helper()
	h := switchOn(t, append(args, "-json", "-user", user, "-server", server)...).shows(event{Event: "logged-on"})
	return h.do("affiliate patrol").shows(event{Event: "affiliated", Group: patrol})
}

func (h *handset) do(line string) *handset {
	_, err := fmt.Fprintln(h.keys, line)
	require.NoError(h.t, err)
	return h
}

func (h *handset) await(want any, matches func(line string) bool) *handset {
	h.t.Helper()
	for timeout := time.After(patience); ; {
		select {
		case line, more := <-h.lines:
			if h.seen = append(h.seen, line); matches(line) {
				return h
			} else if more {
				continue
			}
		case <-timeout:
		}
		require.FailNowf(h.t, "the radio does not show it", "%+v\n%s", want, strings.Join(h.seen, "\n"))
	}
}

// prints waits for a line that holds the text.
func (h *handset) prints(text string) *handset {
	h.t.Helper()
	return h.await(text, func(line string) bool { return strings.Contains(line, text) })
}

// shows waits for an event that has all the fields which are set in want.
func (h *handset) shows(want event) *handset {
	h.t.Helper()
	return h.await(want, func(line string) bool { return h.fits(line, want) })
}

func (h *handset) fits(line string, want event) bool {
	var got event
	if json.Unmarshal([]byte(line), &got) != nil {
		return false
	}
	fields, err := json.Marshal(want)
	require.NoError(h.t, err)
	overlaid := got
	require.NoError(h.t, json.Unmarshal(fields, &overlaid))
	overlaid.Text = got.Text
	return overlaid == got
}

func (h *handset) exits(code int) {
	h.t.Helper()
	select {
	case got := <-h.exit:
		require.Equal(h.t, code, got)
	case <-time.After(patience):
		require.FailNow(h.t, "the radio does not exit")
	}
}

// showsAll waits for events that may come in any order.
func (h *handset) showsAll(want ...event) {
	h.t.Helper()
	h.await(want, func(line string) bool {
		want = slices.DeleteFunc(want, func(e event) bool { return h.fits(line, e) })
		return len(want) == 0
	})
}
