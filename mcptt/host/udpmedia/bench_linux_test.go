package udpmedia

import (
	"bufio"
	"encoding/binary"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/engines/internal/testrig/mediatest"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var (
	calls   = flag.Int("media.calls", 200, "calls in BenchmarkRelay and BenchmarkLatency")
	talkFor = flag.Duration("media.for", 5*time.Second, "how long they talk")
	child   = flag.String("media.child", "", "what this process is to be for a benchmark")
)

// packet is one bandwidth-efficient frame of mode 2. Octets 16 to 23 of its speech are free for a time.
func packet() []byte {
	return append([]byte{0x80, 97, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0xF1, 0x40}, make([]byte, 31)...)
}

// seat joins a user at these ports to a call, and returns the server's.
func seat(t testing.TB, call mediatest.Call, leg mcptt.LegID, speech, control uint16, talks bool) mime.Endpoint {
	user := mcptt.FixedMedia{At: mime.Endpoint{Host: loopback.String(), SpeechPort: speech, FloorPort: control}}
	p := call.Path(t, leg, user, call.Plane, false)
	p.Focus.Floor, p.Focus.Party.Requested = patient, talks
	p.Connect(t)
	return p.Access.Local.Endpoint()
}

// BenchmarkFanOut sends each packet to all listeners in three ways by turns: through the plane, by a
// bare loop on one socket, and by one sendmmsg on that socket, which a port for each leg rules out.
func BenchmarkFanOut(b *testing.B) {
	for _, n := range []int{10, 100, 1000} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			server := started(b, newSockets, media.Config{Standalone: true})
			call, control, bare := chat(server, "group"), addressOf(bound(b)).Port(), bound(b)
			var listeners []netip.AddrPort
			var sinks []*net.UDPConn
			for i := range n {
				sinks = append(sinks, bound(b))
				listeners = append(listeners, addressOf(sinks[i]))
				seat(b, call, mcptt.LegID(i+2), listeners[i].Port(), control, false)
			}
			talker, speech := addressOf(bound(b)), packet()
			port := seat(b, call, 1, talker.Port(), control, true).SpeechPort
			ways := []func(){
				func() { server.Receive(port, talker, speech) },
				func() {
					for _, to := range listeners {
						_, _ = bare.WriteToUDPAddrPort(speech, to)
					}
				},
				sendmmsg(b, bare, listeners, speech),
			}
			const burst = 16 // the listeners' buffers take that many of each way
			spent, sent, batch := make([]time.Duration, len(ways)), 0, newBatch()
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			for b.Loop() {
				for i, way := range ways {
					begun := threadTime()
					for range burst {
						way()
					}
					spent[i] += threadTime() - begun
					for _, sink := range sinks {
						require.Equal(b, burst, drain(b, sink, batch))
					}
				}
				sent += burst * n
			}
			b.ReportMetric(0, "ns/op")
			for i, unit := range []string{"plane-packets/s", "bare-packets/s", "sendmmsg-packets/s"} {
				b.ReportMetric(float64(sent)/spent[i].Seconds(), unit)
			}
			b.ReportMetric(float64(spent[1])/float64(spent[0]), "plane/bare")
			b.ReportMetric(testing.AllocsPerRun(burst, ways[0]), "allocs/packet")
		})
	}
}

// threadTime is CPU time, which other programs do not add to.
func threadTime() time.Duration {
	var ran unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &ran)
	return time.Duration(ran.Nano())
}

func withDescriptor(t testing.TB, c *net.UDPConn, use func(fd uintptr)) {
	raw, err := c.SyscallConn()
	if err != nil || raw.Control(use) != nil {
		t.Fatal("no descriptor")
	}
}

func drain(t testing.TB, c *net.UDPConn, b *batch) (datagrams int) {
	withDescriptor(t, c, func(fd uintptr) {
		if n, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&b.messages)), datagramsAtOnce, 0, 0, 0); errno == 0 {
			datagrams = int(n)
		}
	})
	return datagrams
}

func sendmmsg(t testing.TB, c *net.UDPConn, to []netip.AddrPort, datagram []byte) func() {
	messages, names := make([]message, len(to)), make([]address, len(to))
	vector := &unix.Iovec{Base: &datagram[0]}
	vector.SetLen(len(datagram))
	for i := range to {
		messages[i].header = unix.Msghdr{Name: &names[i][0], Namelen: uint32(names[i].set(to[i])), Iov: vector, Iovlen: 1}
	}
	return func() {
		withDescriptor(t, c, func(fd uintptr) {
			_, _, _ = unix.Syscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
		})
	}
}

// pair is a call between two users. The talker sends speech and control to the relay's ports.
type pair struct {
	talker, control, listener *net.UDPConn
	speechTo, controlTo       netip.AddrPort
}

func pairs(t testing.TB) (all []pair) {
	for range *calls {
		all = append(all, pair{talker: bound(t), control: bound(t), listener: bound(t)})
	}
	return all
}

// TestMain lets a benchmark start this program as a relay, whose time is then its own. The relay
// reads the ports of a pair from each line, and answers with its own.
func TestMain(m *testing.M) {
	if flag.Parse(); *child == "" {
		os.Exit(m.Run())
	}
	t := &testing.B{}
	server := started(t, newSockets, media.Config{Standalone: true})
	unread := addressOf(bound(t)).Port()
	for lines, n := bufio.NewScanner(os.Stdin), 0; lines.Scan(); n++ {
		var talker, control, listener uint16
		_, _ = fmt.Sscan(lines.Text(), &talker, &control, &listener)
		if *child == "echo" {
			fmt.Println(echo(t, listener), echo(t, control))
			continue
		}
		call := chat(server, mcptt.CallID(strconv.Itoa(n)))
		seat(t, call, 2, listener, unread, false)
		at := seat(t, call, 1, talker, control, true)
		fmt.Println(at.SpeechPort, at.FloorPort)
	}
}

// echo is the least that a relay can do: it sends on whatever comes.
func echo(t testing.TB, to uint16) (port uint16) {
	c := bound(t)
	go func() {
		for buffer := make([]byte, maxDatagram); ; {
			n, _, _ := c.ReadFromUDPAddrPort(buffer)
			_, _ = c.WriteToUDPAddrPort(buffer[:n], netip.AddrPortFrom(loopback, to))
		}
	}()
	return addressOf(c).Port()
}

func spawn(b *testing.B, cmd *exec.Cmd) {
	require.NoError(b, cmd.Start())
	b.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
}

func ownRelay(kind string) func(*testing.B, []pair) int {
	return func(b *testing.B, all []pair) (pid int) {
		cmd := exec.Command(os.Args[0], "-media.child", kind)
		in, err := cmd.StdinPipe()
		require.NoError(b, err)
		out, err := cmd.StdoutPipe()
		require.NoError(b, err)
		spawn(b, cmd)
		for i, p := range all {
			_, _ = fmt.Fprintln(in, addressOf(p.talker).Port(), addressOf(p.control).Port(), addressOf(p.listener).Port())
			var speech, control uint16
			_, err := fmt.Fscanln(out, &speech, &control)
			require.NoError(b, err)
			all[i].speechTo, all[i].controlTo = netip.AddrPortFrom(loopback, speech), netip.AddrPortFrom(loopback, control)
		}
		return cmd.Process.Pid
	}
}

// rtpengine runs in user space, and is set up by its ng protocol.
func rtpengine(b *testing.B, all []pair) (pid int) {
	free, ng := bound(b), bound(b)
	at := addressOf(free)
	require.NoError(b, free.Close())
	cmd := exec.Command(testenv.Tool(b, "rtpengine"), "--config-file=none", "--foreground", "--table=-1", "--log-stderr", "--log-level=3",
		"--interface="+loopback.String(), "--listen-ng="+at.String(), "--port-min=10000", "--port-max=16000")
	spawn(b, cmd)
	cookie := 0
	ask := func(keysAndValues ...string) string {
		cookie++
		request := fmt.Sprint(cookie, " d")
		for _, text := range keysAndValues {
			request += fmt.Sprint(len(text), ":", text)
		}
		answer := make([]byte, 4096)
		for range 100 {
			_, _ = ng.WriteToUDPAddrPort([]byte(request+"e"), at)
			_ = ng.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
			if n, _ := ng.Read(answer); strings.HasPrefix(string(answer[:n]), fmt.Sprint(cookie, " ")) {
				return string(answer[:n])
			}
		}
		b.Fatal("rtpengine does not answer")
		return ""
	}
	sdp := func(c *net.UDPConn) string {
		return mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: loopback.String(), SpeechPort: addressOf(c).Port()}, nil).String()
	}
	for i, p := range all {
		id := strconv.Itoa(i)
		ask("call-id", id, "command", "offer", "from-tag", "a", "sdp", sdp(p.talker))
		answer := ask("call-id", id, "command", "answer", "from-tag", "a", "sdp", sdp(p.listener), "to-tag", "b")
		port := regexp.MustCompile(`m=audio (\d+)`).FindStringSubmatch(answer)
		require.NotNil(b, port, answer)
		all[i].speechTo = netip.MustParseAddrPort(loopback.String() + ":" + port[1])
	}
	return cmd.Process.Pid
}

// cpu is the time that a process's threads have run.
func cpu(t testing.TB, pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	require.NotEmpty(t, threads)
	for _, name := range threads {
		var ran time.Duration
		if text, err := os.ReadFile(name); err == nil {
			_, _ = fmt.Sscan(string(text), &ran)
		}
		total += ran
	}
	return total
}

// talk has every pair talk in real time, each at its own moment of the 20 ms, and returns how long
// each packet took. between runs after each millisecond's packets.
func talk(b *testing.B, all []pair, between func(tick int)) (delays []time.Duration) {
	begun, mu := time.Now(), sync.Mutex{}
	var listening sync.WaitGroup
	for _, p := range all {
		listening.Go(func() {
			var own []time.Duration
			for buffer := make([]byte, maxDatagram); ; {
				if _, err := p.listener.Read(buffer); err != nil {
					break
				}
				own = append(own, time.Since(begun)-time.Duration(binary.BigEndian.Uint64(buffer[16:])))
			}
			mu.Lock()
			defer mu.Unlock()
			delays = append(delays, own...)
		})
	}
	speech, sent := packet(), 0
	for tick := 0; tick < int(*talkFor/time.Millisecond); tick++ {
		time.Sleep(time.Until(begun.Add(time.Duration(tick) * time.Millisecond)))
		for i := tick % 20; i < len(all); i += 20 {
			binary.BigEndian.PutUint16(speech[2:], uint16(tick/20))
			binary.BigEndian.PutUint32(speech[4:], uint32(tick/20*320))
			binary.BigEndian.PutUint64(speech[16:], uint64(time.Since(begun)))
			_, _ = all[i].talker.WriteToUDPAddrPort(speech, all[i].speechTo)
			sent++
		}
		between(tick)
	}
	for _, p := range all {
		_ = p.listener.SetReadDeadline(time.Now().Add(time.Second))
	}
	listening.Wait()
	require.NotEmpty(b, delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(sent-len(delays)), "lost")
	return delays
}

// BenchmarkRelay is the CPU time for a packet of a two-party call. The plane's passes three functions.
func BenchmarkRelay(b *testing.B) {
	for i, relay := range []func(*testing.B, []pair) int{ownRelay("plane"), rtpengine, ownRelay("echo")} {
		b.Run([]string{"plane", "rtpengine", "echo"}[i], func(b *testing.B) {
			all := pairs(b)
			pid := relay(b, all)
			before := cpu(b, pid)
			relayed := len(talk(b, all, func(int) {}))
			b.ReportMetric(float64(cpu(b, pid)-before)/float64(relayed), "cpu-ns/packet")
		})
	}
}

// BenchmarkLatency times speech from socket to socket while all calls talk, and meanwhile a Floor
// Request on the idle floor of one of 100 other calls, every 5 ms.
func BenchmarkLatency(b *testing.B) {
	for _, kind := range []string{"plane", "echo"} {
		b.Run(kind, func(b *testing.B) {
			all := pairs(b)
			for range 100 {
				all = append(all, pair{talker: bound(b), control: bound(b), listener: bound(b)})
			}
			ownRelay(kind)(b, all)
			talking, pressing := all[:*calls], all[*calls:]
			request, _ := (&floor.Message{Type: floor.Request}).AppendBinary(nil)
			release, _ := (&floor.Message{Type: floor.Release}).AppendBinary(nil)
			answer := map[string]floor.Type{"plane": floor.Granted, "echo": floor.Request}[kind]

			begun, pressedAt, grants := time.Now(), make([]atomic.Int64, len(pressing)), make(chan time.Duration, *talkFor/time.Millisecond)
			for i, p := range pressing {
				_, _ = p.control.WriteToUDPAddrPort(release, p.controlTo) // of the implicit grant
				go func() {
					for buffer := make([]byte, maxDatagram); ; {
						if _, err := p.control.Read(buffer); err != nil {
							return
						}
						if floor.Type(buffer[0]&15) != answer {
							continue
						}
						if at := pressedAt[i].Swap(0); at != 0 {
							grants <- time.Since(begun) - time.Duration(at)
							_, _ = p.control.WriteToUDPAddrPort(release, p.controlTo)
						}
					}
				}()
			}
			time.Sleep(time.Second)
			presses := 0
			delays := talk(b, talking, func(tick int) {
				if i := tick / 5 % len(pressing); tick%5 == 0 {
					presses++
					pressedAt[i].Store(int64(time.Since(begun)))
					_, _ = pressing[i].control.WriteToUDPAddrPort(request, pressing[i].controlTo)
				}
			})
			var waits []time.Duration
			for len(grants) > 0 {
				waits = append(waits, <-grants)
			}
			require.NotEmpty(b, waits)
			b.ReportMetric(float64(presses-len(waits)), "ungranted")
			for name, times := range map[string][]time.Duration{"mouth-to-ear": delays, "press-to-grant": waits} {
				slices.Sort(times)
				b.ReportMetric(float64(times[len(times)/2].Microseconds()), name+"-p50-µs")
				b.ReportMetric(float64(times[len(times)*99/100].Microseconds()), name+"-p99-µs")
			}
		})
	}
}
