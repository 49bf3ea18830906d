package udpmedia

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/mediatest"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var loopback = netip.MustParseAddr("127.0.0.1")

// patience is only ever waited out by a test that fails.
const patience = 30 * time.Second

type opener = func(netip.Addr, receiver) (sockets, error)

type host struct {
	*Plane
	t       testing.TB
	reports chan media.Report
}

func started(t testing.TB, open opener, c media.Config) host {
	h := host{t: t, reports: make(chan media.Report, 4096)}
	if c.Kept = -1; !c.Host.IsValid() {
		c.Host = loopback
	}
	var err error
	h.Plane, err = start(Config{Config: c, Report: func(r media.Report) { h.reports <- r }}, open)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return h
}

// until returns the first report that matches, and forgets those before it.
func (h host) until(match func(media.Report) bool) media.Report {
	h.t.Helper()
	for timeout := time.After(patience); ; {
		select {
		case r := <-h.reports:
			if match(r) {
				return r
			}
		case <-timeout:
			h.t.Fatal("the report does not come")
		}
	}
}

func (h host) isTold(kind floor.NoticeKind) {
	h.t.Helper()
	h.until(func(r media.Report) bool { return r.Notice != nil && r.Notice.Kind == kind })
}

func (h host) control() mcptt.Control {
	h.t.Helper()
	return *h.until(func(r media.Report) bool { return r.Control != nil }).Control
}

// talks sends each frame once the one before has reached every listener, and returns what the last of them heard.
func (h host) talks(frames []media.Frame, listeners ...host) (heard []media.Frame) {
	h.t.Helper()
	require.NoError(h.t, h.RequestFloor(mediatest.Carried, 0))
	h.isTold(floor.NoticeGranted)
	for _, f := range frames {
		require.NoError(h.t, h.Speak(mediatest.Carried, f))
		var got []media.Frame
		for _, l := range listeners {
			got = l.until(func(r media.Report) bool { return r.Speech != nil }).Speech.Frames
			require.Equal(h.t, []media.Frame{f}, got)
		}
		heard = append(heard, got...)
	}
	require.NoError(h.t, h.ReleaseFloor(mediatest.Carried))
	h.isTold(floor.NoticeIdle)
	return heard
}

// patient keeps timers from ending a grant on a slow machine.
var patient = mcptt.FloorConfig{EndOfMedia: time.Hour, StopTalking: time.Hour}

func chat(server host, id mcptt.CallID) mediatest.Call {
	return mediatest.Call{Plane: server, ID: id, Role: mcptt.MediaControlling, Kind: mcptt.CallKind{Type: mime.Chat}, Floor: mediatest.Floor}
}

// joins starts a client, which has the octet-aligned packing if its leg is even.
func joins(t testing.TB, open opener, call mediatest.Call, leg mcptt.LegID, edge host, at netip.Addr) host {
	client := started(t, open, media.Config{Host: at})
	p := call.Path(t, leg, client, edge, leg%2 == 0)
	p.Focus.Floor, p.Client.Floor = patient, patient
	p.Connect(t)
	client.isTold(floor.NoticeIdle)
	return client
}

func onEachKindOfSocket(t *testing.T, test func(*testing.T, opener)) {
	for name, open := range map[string]opener{"native": newSockets, "portable": newPortableSockets} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, open)
		})
	}
}

func TestAGroupCallThroughTwoServers(t *testing.T) {
	for _, at := range []netip.Addr{loopback, netip.IPv6Loopback()} {
		t.Run(at.String(), func(t *testing.T) {
			if c, err := net.ListenUDP("udp", &net.UDPAddr{IP: at.AsSlice()}); err != nil {
				t.Skip("this machine does not have the address: ", err)
			} else {
				require.NoError(t, c.Close())
			}
			onEachKindOfSocket(t, func(t *testing.T, open opener) {
				server, edge := started(t, open, media.Config{Host: at}), started(t, open, media.Config{Host: at})
				call := chat(server, "group")
				call.Kind.HangTime = 10 * time.Millisecond
				a, b, c := joins(t, open, call, 1, server, at), joins(t, open, call, 2, edge, at), joins(t, open, call, 3, edge, at)
				assert.Equal(t, mcptt.Control{Kind: mcptt.ControlInactivity, Call: call.ID}, server.control())
				defer drained(server)()
				a.talks(mediatest.Frames(1, 50), b, c)
				b.talks(mediatest.Frames(2, 50), a, c)
			})
		})
	}
}

// drained reads a host's reports until it is closed.
func drained(h host) (stop func()) {
	go func() {
		for range h.reports { //nolint:revive // only to empty it
		}
	}()
	return func() {
		assert.NoError(h.t, h.Close())
		close(h.reports)
	}
}

func TestACallOverAPreEstablishedSession(t *testing.T) {
	server, b := started(t, newSockets, media.Config{}), started(t, newSockets, media.Config{})
	call := chat(server, "group")
	a, p := joins(t, newSockets, call, 1, server, loopback), call.Path(t, 2, b, server, false)
	p.Client.PreEstablished, p.Access.PreEstablished, p.Client.Carries, p.Focus.Floor = true, true, 0, patient
	p.Connect(t)

	require.NoError(t, server.Signal(mcptt.Control{Kind: mcptt.ControlConnect, Session: "sip:s@x", Call: p.Access.Call, Leg: p.Access.Leg}))
	answer := b.control()
	p.Client.Carries = mediatest.Carried
	p.Client.Connect(t)
	answer.Kind, answer.Reply = mcptt.ControlAcknowledge, mcptt.ReplyAccepted
	require.NoError(t, b.Signal(answer))
	assert.Equal(t, mcptt.ReplyAccepted, server.control().Reply)
	a.talks(mediatest.Frames(1, 5), b)
}

func addressOf(c *net.UDPConn) netip.AddrPort { return c.LocalAddr().(*net.UDPAddr).AddrPort() }

func bound(t testing.TB) *net.UDPConn {
	c, err := net.ListenUDP("udp4", &net.UDPAddr{IP: loopback.AsSlice()})
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestSockets(t *testing.T) {
	onEachKindOfSocket(t, func(t *testing.T, open opener) {
		got, letGo := make(chan []byte, 100), make(chan struct{})
		peer := bound(t)
		s, err := open(loopback, func(_ uint16, from netip.AddrPort, datagram []byte) {
			assert.Equal(t, addressOf(peer), from)
			<-letGo
			got <- bytes.Clone(datagram)
		})
		require.NoError(t, err)
		assert.ErrorIs(t, s.Open(addressOf(peer).Port()), media.ErrPortInUse)
		port := uint16(20000)
		for s.Open(port) != nil {
			port++
		}

		// More than a batch piles up, after a datagram that is too long.
		ours := netip.AddrPortFrom(loopback, port)
		_, err = peer.WriteToUDPAddrPort(make([]byte, maxDatagram+1), ours)
		require.NoError(t, err)
		for i := range byte(50) {
			_, err := peer.WriteToUDPAddrPort([]byte{i}, ours)
			require.NoError(t, err)
		}
		close(letGo)
		for i := range byte(50) {
			select {
			case datagram := <-got:
				require.Equal(t, []byte{i}, datagram)
			case <-time.After(patience):
				t.Fatal("a datagram is not read:", i)
			}
		}

		require.NoError(t, s.Send(port, addressOf(peer), []byte{1}))
		require.NoError(t, peer.SetReadDeadline(time.Now().Add(patience)))
		_, from, err := peer.ReadFromUDPAddrPort(make([]byte, 8))
		require.NoError(t, err)
		assert.Equal(t, ours, from)
		s.Close(port)
		assert.Error(t, s.Send(port, addressOf(peer), []byte{1}))
		s.shut()
		assert.ErrorIs(t, s.Open(port), net.ErrClosed)
	})
}

func TestSockets_OutliveAPeerThatWasNotListening(t *testing.T) {
	onEachKindOfSocket(t, func(t *testing.T, open opener) {
		got := make(chan netip.AddrPort, 1)
		s, err := open(loopback, func(_ uint16, from netip.AddrPort, _ []byte) { got <- from })
		require.NoError(t, err)
		defer s.shut()
		port := uint16(21000)
		for s.Open(port) != nil {
			port++
		}
		// A socket that is connected elsewhere keeps its port, and answers us with ICMP errors.
		peer := bound(t)
		deaf, err := net.DialUDP("udp4", &net.UDPAddr{IP: loopback.AsSlice()}, net.UDPAddrFromAddrPort(addressOf(peer)))
		require.NoError(t, err)
		defer func() { _ = deaf.Close() }()
		s.Expect(port, addressOf(deaf))
		for range 5 {
			require.NoError(t, s.Send(port, addressOf(deaf), []byte{1}))
		}

		s.Expect(port, addressOf(peer))
		require.NoError(t, s.Send(port, addressOf(peer), []byte{2}))
		require.NoError(t, peer.SetReadDeadline(time.Now().Add(patience)))
		_, ours, err := peer.ReadFromUDPAddrPort(make([]byte, 8))
		require.NoError(t, err)
		_, err = peer.WriteToUDPAddrPort([]byte{3}, ours)
		require.NoError(t, err)
		select {
		case from := <-got:
			assert.Equal(t, addressOf(peer), from)
		case <-time.After(patience):
			t.Fatal("the new peer is not heard")
		}
	})
}

func TestStart_NamesWhatIsWrong(t *testing.T) {
	report := func(media.Report) {}
	for _, c := range []struct {
		Config
		want string
	}{
		{Config{Config: media.Config{Host: loopback}}, "needs Report"},
		{Config{Report: report}, "a Host"},
		{Config{Config: media.Config{Host: loopback}, Bind: netip.IPv6Loopback(), Report: report}, "same IP version"},
		{Config{Config: media.Config{Host: loopback, FirstPort: 9}, Report: report}, "ports 9 to 0"},
	} {
		_, err := Start(c.Config)
		assert.ErrorContains(t, err, c.want)
	}
}

func TestRealSpeechGoesFromClientToClientAndDecodes(t *testing.T) {
	espeak, ffmpeg := testenv.Tool(t, "espeak-ng"), testenv.Tool(t, "ffmpeg")
	dir := t.TempDir()
	run := func(program string, args ...string) []byte {
		var complaints bytes.Buffer
		cmd := exec.Command(program, args...)
		cmd.Dir, cmd.Stderr = dir, &complaints
		out, err := cmd.Output()
		require.NoError(t, err, complaints.String())
		return out
	}
	if !bytes.Contains(run(ffmpeg, "-encoders"), []byte("libvo_amrwbenc")) && os.Getenv("CI") != "true" {
		t.Skip("ffmpeg cannot encode AMR-WB without libavcodec-extra")
	}
	run(espeak, "-w", "said.wav", "Engine two, respond to the station yard.")
	run(ffmpeg, "-i", "said.wav", "-ar", "16000", "-c:a", "libvo_amrwbenc", "-b:a", "12650", "-f", "amr", "said.awb")
	file, err := os.ReadFile(filepath.Join(dir, "said.awb"))
	require.NoError(t, err)
	var said []media.Frame
	for r := bytes.NewReader(bytes.TrimPrefix(file, []byte(media.FileHeader))); ; {
		f, err := media.ReadFrame(r)
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err)
		said = append(said, f)
	}
	require.Greater(t, len(said), 50)

	server := started(t, newSockets, media.Config{Standalone: true})
	call := chat(server, "group")
	a, b := joins(t, newSockets, call, 1, server, loopback), joins(t, newSockets, call, 2, server, loopback)
	recording := []byte(media.FileHeader)
	for _, f := range a.talks(said, b) {
		recording = append(recording, f...)
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "heard.awb"), recording, 0o600))
	samples := run(ffmpeg, "-xerror", "-i", "heard.awb", "-f", "s16le", "-")
	require.Len(t, samples, len(said)*320*2)
	loud := 0
	for i := 1; i < len(samples); i += 2 {
		if level := int8(samples[i]); level > 4 || level < -4 {
			loud++
		}
	}
	assert.Greater(t, loud, len(samples)/20, "it is not silence")
}
