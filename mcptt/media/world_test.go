package media_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/mediatest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type datagram struct {
	from, to netip.AddrPort
	data     []byte
}

// world is a network of switches on a simulated clock. A datagram takes no time.
type world struct {
	*testing.T
	now      time.Time
	random   *rand.Rand
	machines []*machine
	flying   []datagram
	// tap sees each datagram, and says whether it arrives.
	tap func(datagram) bool
}

type machine struct {
	*media.Switch
	w     *world
	host  netip.Addr
	open  map[uint16]bool
	peers map[uint16]netip.AddrPort
	// failure is what Open returns for a port.
	failure map[uint16]error

	controls []mcptt.Control
	notices  []string
	heard    []media.Frame
	packets  []media.Speech
	heardAt  []time.Time
}

func newWorld(t *testing.T) *world {
	return &world{T: t, now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(1, 2))}
}

func (w *world) machine(c media.Config) *machine {
	c.Host = netip.AddrFrom4([4]byte{192, 0, 2, byte(len(w.machines) + 1)})
	m := &machine{w: w, host: c.Host, open: map[uint16]bool{}, peers: map[uint16]netip.AddrPort{}, failure: map[uint16]error{}}
	var err error
	m.Switch, err = media.NewSwitch(c, media.Env{Wire: m, Clock: mcptt.ClockFunc(func() time.Time { return w.now }), Random: w.random.Uint32})
	require.NoError(w, err)
	w.machines = append(w.machines, m)
	return m
}

func (m *machine) Open(port uint16) error {
	if m.open[port] {
		m.w.Fatal("opened twice:", port)
	}
	if m.failure[port] == nil {
		m.open[port] = true
	}
	return m.failure[port]
}

func (m *machine) Close(port uint16) {
	require.True(m.w, m.open[port])
	delete(m.open, port)
}

func (m *machine) Expect(port uint16, peer netip.AddrPort) { m.peers[port] = peer }

func (m *machine) Send(port uint16, to netip.AddrPort, data []byte) error {
	require.True(m.w, m.open[port] && m.peers[port] == to)
	m.w.flying = append(m.w.flying, datagram{netip.AddrPortFrom(m.host, port), to, bytes.Clone(data)})
	return nil
}

func (w *world) settle() {
	for len(w.flying) > 0 {
		d := w.flying[0]
		if w.flying = w.flying[1:]; w.tap != nil && !w.tap(d) {
			continue
		}
		for _, m := range w.machines {
			if m.host == d.to.Addr() && m.open[d.to.Port()] {
				m.Receive(d.to.Port(), d.from, d.data)
			}
		}
	}
	for _, m := range w.machines {
		for _, r := range m.Reports() {
			switch {
			case r.Control != nil:
				m.controls = append(m.controls, *r.Control)
			case r.Notice != nil:
				m.notices = append(m.notices, strings.TrimSpace(string(r.Notice.Kind)+" "+strings.TrimSuffix(string(r.Notice.Talker), "@example.org")))
			default:
				m.heard, m.packets, m.heardAt = append(m.heard, r.Speech.Frames...), append(m.packets, *r.Speech), append(m.heardAt, w.now)
			}
		}
	}
}

// pass lets time go by, from deadline to deadline.
func (w *world) pass(d time.Duration) {
	for end := w.now.Add(d); ; {
		w.settle()
		var next *machine
		for _, m := range w.machines {
			if at := m.Deadline(); !at.IsZero() && !at.After(end) && (next == nil || at.Before(next.Deadline())) {
				next = m
			}
		}
		if next == nil {
			w.now = end
			return
		}
		if at := next.Deadline(); at.After(w.now) {
			w.now = at
		}
		next.Tick()
	}
}

// radio is a client with its way into a call.
type radio struct {
	*machine
	mediatest.Path
}

func groupCall(server *machine) mediatest.Call {
	return mediatest.Call{Plane: server, ID: "group", Role: mcptt.MediaControlling, Kind: mcptt.CallKind{Type: mime.Chat}, Floor: mediatest.Floor}
}

func privateCall(server *machine, floor *mime.FloorParams) mediatest.Call {
	return mediatest.Call{Plane: server, ID: "private", Role: mcptt.MediaControlling, Kind: mcptt.CallKind{Type: mime.Private}, Floor: floor}
}

// invited has yet to be connected. Users on even legs have the octet-aligned packing.
func (w *world) invited(c mediatest.Call, leg mcptt.LegID, participating *machine) radio {
	m := w.machine(media.Config{})
	return radio{m, c.Path(w, leg, m, participating, leg%2 == 0)}
}

func (w *world) joins(c mediatest.Call, leg mcptt.LegID, participating *machine) radio {
	r := w.invited(c, leg, participating)
	r.connect()
	r.notices = nil
	return r
}

func (r radio) connect() {
	for _, e := range []*mediatest.End{r.Focus, r.Network, r.Access, r.Client} {
		e.Connect(r.w)
		r.w.settle() // packets overtake the 200
	}
}

func (r radio) press() {
	require.NoError(r.w, r.RequestFloor(mediatest.Carried, 5))
	r.w.settle()
}

func (r radio) letGo() {
	require.NoError(r.w, r.ReleaseFloor(mediatest.Carried))
	r.w.settle()
}

// says speaks in real time.
func (r radio) says(n int) []media.Frame {
	r.w.Helper()
	frames := mediatest.Frames(r.w.random.Uint64(), n)
	for _, f := range frames {
		require.NoError(r.w, r.Speak(mediatest.Carried, f))
		r.w.pass(media.FrameDuration)
	}
	return frames
}

// isHeardBy requires that just these hear what the radio says.
func (r radio) isHeardBy(listeners ...radio) {
	r.w.Helper()
	r.w.only(func() []media.Frame { return r.says(5) }, listeners...)
}

func (w *world) only(say func() []media.Frame, listeners ...radio) {
	w.Helper()
	for _, m := range w.machines {
		m.heard = nil
	}
	said := say()
	for _, l := range listeners {
		require.Equal(w, said, l.heard, "at %v", l.host)
		l.heard = nil
	}
	for _, m := range w.machines {
		require.Empty(w, m.heard, "at %v", m.host)
	}
}

func (m *machine) wasTold(notices ...string) {
	m.w.Helper()
	require.Equal(m.w, notices, m.notices)
	m.notices = nil
}

func speechPort(s *mime.SDP) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(s.Endpoint().Host), s.Endpoint().SpeechPort)
}

func floorPort(s *mime.SDP) netip.AddrPort {
	return netip.AddrPortFrom(speechPort(s).Addr(), s.Endpoint().FloorPort)
}

// comfortNoise is an RTP packet with one bandwidth-efficient frame.
var (
	comfortNoise      = []byte{0x80, 97, 0, 1, 0, 0, 0, 0, 0, 0, 0, 9, 0xF4, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xC0}
	comfortNoiseFrame = media.Frame{0x4C, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}
)

// injects sends a datagram past whatever its sender's switch would allow.
func (w *world) injects(from, to netip.AddrPort, data []byte) func() []media.Frame {
	return func() []media.Frame {
		w.flying = append(w.flying, datagram{from, to, data})
		w.settle()
		return []media.Frame{comfortNoiseFrame}
	}
}

func (r radio) forces() func() []media.Frame {
	return r.w.injects(speechPort(r.Client.Local), speechPort(r.Client.Remote), comfortNoise)
}

func edited(t testing.TB, s *mime.SDP, pairs ...string) *mime.SDP {
	next, err := mime.ParseSDP(strings.NewReplacer(pairs...).Replace(s.String()))
	require.NoError(t, err)
	return next
}
