package testenv

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// Redis is a redis-server on loopback, which ends with its test.
type Redis struct {
	// Addr is its host and port, the same after a restart.
	Addr string

	t    testing.TB
	dir  string
	args []string
	cmd  *exec.Cmd
}

// StartRedis starts a server. It logs every write to a file, so what it holds survives Stop and Start.
func StartRedis(t testing.TB) *Redis {
	t.Helper()
	return startRedis(t, freePorts(t, 1)[0])
}

// StartRedisCluster starts three servers that share the slots, without replicas.
func StartRedisCluster(t testing.TB) []*Redis {
	t.Helper()
	const size, slots = 3, 16384
	ctx, ports := context.Background(), freePorts(t, 2*size)
	nodes := make([]*Redis, size)
	for i := range nodes {
		nodes[i] = startRedis(t, ports[i], "--cluster-enabled", "yes", "--cluster-port", ports[size+i])
		client := nodes[i].client()
		commands := [][]any{{"cluster", "addslotsrange", i * slots / size, (i+1)*slots/size - 1}, {"cluster", "set-config-epoch", i + 1}}
		for earlier := range i {
			commands = append(commands, []any{"cluster", "meet", "127.0.0.1", ports[earlier], ports[size+earlier]})
		}
		for _, command := range commands {
			if err := client.Do(ctx, command...).Err(); err != nil {
				t.Fatalf("redis %v: %v", command, err)
			}
		}
		_ = client.Close()
	}
	for _, node := range nodes {
		node.await("join the cluster", func(c *redis.Client) bool {
			return strings.Contains(c.ClusterInfo(ctx).Val(), "cluster_state:ok")
		})
	}
	return nodes
}

// RedisAddrs returns the servers' addresses.
func RedisAddrs(nodes []*Redis) []string {
	addrs := make([]string, len(nodes))
	for i, node := range nodes {
		addrs[i] = node.Addr
	}
	return addrs
}

func startRedis(t testing.TB, port string, args ...string) *Redis {
	t.Helper()
	r := &Redis{Addr: net.JoinHostPort("127.0.0.1", port), t: t, dir: t.TempDir()}
	r.args = append([]string{"--bind", "127.0.0.1", "--port", port, "--dir", r.dir, "--logfile", "redis.log",
		"--save", "", "--appendonly", "yes", "--appendfsync", "no"}, args...)
	t.Cleanup(r.Stop)
	r.Start()
	return r
}

// Start starts a server that was stopped, and waits until it answers.
func (r *Redis) Start() {
	r.t.Helper()
	if r.cmd != nil {
		return
	}
	cmd := exec.Command(Tool(r.t, "redis-server"), r.args...)
	if err := cmd.Start(); err != nil {
		r.t.Fatal(err)
	}
	r.cmd = cmd
	// The process ID shows that it is ours, and not another test's that took the port first.
	ours := "process_id:" + strconv.Itoa(cmd.Process.Pid) + "\r\n"
	r.await("start", func(c *redis.Client) bool {
		info := c.Info(context.Background()).Val()
		return strings.Contains(info, ours) && strings.Contains(info, "\nloading:0")
	})
}

// Stop kills the server without warning.
func (r *Redis) Stop() {
	if r.cmd != nil {
		_ = r.cmd.Process.Kill()
		_ = r.cmd.Wait()
		r.cmd = nil
	}
}

// Hang makes the server take connections but answer nothing for a while.
func (r *Redis) Hang(d time.Duration) {
	r.t.Helper()
	client := r.client()
	defer client.Close()
	if err := client.ClientPause(context.Background(), d).Err(); err != nil {
		r.t.Fatal(err)
	}
}

func (r *Redis) client() *redis.Client { return redis.NewClient(&redis.Options{Addr: r.Addr}) }

func (r *Redis) await(what string, ready func(*redis.Client) bool) {
	r.t.Helper()
	client := r.client()
	defer client.Close()
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		// Dialled by hand first, since the client logs each refusal.
		if conn, err := net.Dial("tcp", r.Addr); err == nil && conn.Close() == nil && ready(client) {
			return
		}
	}
	log, _ := os.ReadFile(filepath.Join(r.dir, "redis.log"))
	r.t.Fatalf("redis-server at %s did not %s:\n%s", r.Addr, what, log)
}

func freePorts(t testing.TB, n int) []string {
	t.Helper()
	ports := make([]string, n)
	for i := range ports {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		ports[i] = strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	}
	return ports
}
