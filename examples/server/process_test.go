package main

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
)

// asServer makes the test binary run main, so that a test can signal and kill a real server.
const asServer = "MCPTT_TEST_AS_SERVER"

func TestMain(m *testing.M) {
	if os.Getenv(asServer) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

// process is a program that ends with its test.
type process struct {
	t    testing.TB
	cmd  *exec.Cmd
	done chan struct{}

	mu  sync.Mutex
	out bytes.Buffer
}

func start(t testing.TB, cmd *exec.Cmd, endWith os.Signal) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p, p, time.Second
	require.NoError(t, cmd.Start())
	go func() {
		defer close(p.done)
		_ = cmd.Wait()
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Signal(endWith)
		<-p.done
		if out := p.output(); t.Failed() {
			t.Logf("%s:\n%s", cmd, out[max(len(out)-4000, 0):])
		}
	})
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.Write(b)
}

func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.String()
}

// exitCode waits for the end, and returns -1 if that does not come in time.
func (p *process) exitCode(within time.Duration) int {
	select {
	case <-p.done:
		return p.cmd.ProcessState.ExitCode()
	case <-time.After(within):
		return -1
	}
}

func (p *process) succeeds() {
	p.t.Helper()
	require.Zero(p.t, p.exitCode(rawsip.Patience), "the exit code of %s", p.cmd)
}

func (p *process) signal(s os.Signal) { require.NoError(p.t, p.cmd.Process.Signal(s)) }

// logs waits for output that matches, and returns the last group of the pattern.
func (p *process) logs(pattern string) string {
	p.t.Helper()
	re := regexp.MustCompile(pattern)
	require.Eventually(p.t, func() bool { return re.MatchString(p.output()) }, rawsip.Patience, 5*time.Millisecond, pattern)
	groups := re.FindStringSubmatch(p.output())
	return groups[len(groups)-1]
}

type server struct {
	*process
	addr    netip.AddrPort
	httpURL string
}

func launch(t testing.TB, args ...string) *process {
	t.Helper()
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.Command(self, append([]string{"-listen", "127.0.0.1:0", "-metrics", "127.0.0.1:0"}, args...)...)
	cmd.Env = append(os.Environ(), asServer+"=1")
	return start(t, cmd, os.Kill)
}

func startServer(t testing.TB, args ...string) *server {
	t.Helper()
	s := &server{process: launch(t, args...)}
	s.httpURL = "http://" + s.logs(`msg=listening .*metrics=(\S+)\n`)
	s.addr, _ = netip.ParseAddrPort(s.logs(`msg=listening \S*listen=(\S+)`))
	return s
}

func (s *server) get(t require.TestingT, path string) string {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	resp, err := client.Get(s.httpURL + path)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, resp.StatusCode)
	return string(body)
}

// metrics maps each series, with its labels, to its value.
func (s *server) metrics(t require.TestingT) map[string]float64 {
	values := map[string]float64{}
	for line := range strings.Lines(s.get(t, "/metrics")) {
		if i := strings.LastIndexByte(line, ' '); line[0] != '#' {
			values[line[:i]], _ = strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
		}
	}
	return values
}

// idle waits until the server holds no call, timer or transaction.
func (s *server) idle() {
	s.t.Helper()
	require.EventuallyWithT(s.t, func(c *assert.CollectT) {
		m := s.metrics(c)
		for _, name := range []string{"mcptt_calls", "mcptt_unanswered_invites", "mcptt_backlog", "mcptt_transactions", "mcptt_queued"} {
			value, exists := m[name]
			assert.True(c, exists && value == 0, "%s is %v", name, value)
		}
	}, rawsip.Patience, 20*time.Millisecond)
}

// freeAddr is for programs that must be told their port.
func freeAddr(t testing.TB) netip.AddrPort {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	return netip.MustParseAddrPort(l.Addr().String())
}

func awaitListener(t testing.TB, addr netip.AddrPort) {
	t.Helper()
	require.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", addr.String())
		return err == nil && conn.Close() == nil
	}, rawsip.Patience, 10*time.Millisecond, "nothing listens on %s", addr)
}

func startSIPp(t testing.TB, scenario string, at netip.AddrPort, calls int, args ...string) *process {
	t.Helper()
	return start(t, exec.Command(testenv.Tool(t, "sipp"), append([]string{
		"-sf", filepath.Join("testdata", scenario+".xml"), "-t", "t1", "-nostdin", "-m", strconv.Itoa(calls),
		"-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1", "-p", strconv.Itoa(int(at.Port())),
	}, args...)...), os.Kill)
}

func startCallee(t testing.TB, scenario string, at netip.AddrPort, calls int) *process {
	t.Helper()
	p := startSIPp(t, scenario, at, calls)
	awaitListener(t, at)
	return p
}

func startCaller(t testing.TB, scenario string, to netip.AddrPort, calls, rate int) *process {
	t.Helper()
	return startSIPp(t, scenario, freeAddr(t), calls, "-r", strconv.Itoa(rate), "-l", strconv.Itoa(calls), to.String())
}

func startKamailio(t testing.TB, at, server, users netip.AddrPort) *process {
	t.Helper()
	uri := func(a netip.AddrPort) string { return `"sip:` + a.String() + `;transport=tcp"` }
	p := start(t, exec.Command(testenv.Tool(t, "kamailio"), "-DD", "-E", "-f", filepath.Join("testdata", "kamailio.cfg"), "-Y", t.TempDir(), "-m", "1024",
		"-A", "LISTEN_UDP=udp:"+at.String(), "-A", "LISTEN_TCP=tcp:"+at.String(), "-A", "SERVER="+uri(server), "-A", "USERS="+uri(users),
	), syscall.SIGTERM) // on which it ends its children
	awaitListener(t, at)
	return p
}

func writeFile(t testing.TB, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// sampleWith returns a copy of the sample deployment's folder, with one change to one file.
func sampleWith(t testing.TB, name, old, with string) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(t), "mcptt", "internal", "sample", "deployment"))))
	edit(t, dir, name, old, with)
	return dir
}
