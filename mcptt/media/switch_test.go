package media_test

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/mediatest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestNewSwitch_NamesWhatIsWrong(t *testing.T) {
	host := netip.MustParseAddr("192.0.2.1")
	for want, c := range map[string]media.Config{
		"Host is invalid IP": {}, "Host is 0.0.0.0": {Host: netip.IPv4Unspecified()}, "Env needs": {Host: host},
		"ports 5001 to 5004": {Host: host, FirstPort: 5001, LastPort: 5004}, "ports 0 to 99": {Host: host, LastPort: 99},
		"ports 9 to 0": {Host: host, FirstPort: 9}, "Kept is 2, of 2": {Host: host, FirstPort: 65528, LastPort: 65535, Kept: 2},
	} {
		_, err := media.NewSwitch(c, media.Env{})
		assert.ErrorContains(t, err, want)
	}
}

func reserve(m *machine, leg mcptt.LegID, p mcptt.Priority) (mime.Endpoint, error) {
	return m.Reserve(context.Background(), mcptt.MediaReservation{Call: "c", Leg: leg, Role: mcptt.MediaParticipating, Peer: mcptt.MediaClient, Priority: p})
}

func TestPortsRunOutWithRoomKeptForEmergencies(t *testing.T) {
	m := newWorld(t).machine(media.Config{FirstPort: 4999, LastPort: 5040})
	m.failure[5002], m.failure[5008] = media.ErrPortInUse, media.ErrPortInUse
	var taken []mime.Endpoint
	fill := func(p mcptt.Priority) {
		for {
			at, err := reserve(m, mcptt.LegID(len(taken)+1), p)
			if err != nil {
				require.ErrorIs(t, err, mcptt.ErrNoMediaResources)
				require.ErrorContains(t, err, "ports 4999 to 5040")
				return
			}
			require.NotContains(t, taken, at)
			require.True(t, at.SpeechPort%2 == 0 && at.SpeechPort >= 5000 && at.FloorPort == at.SpeechPort+2 && at.FloorPort < 5040, at)
			taken = append(taken, at)
		}
	}
	fill(mcptt.Normal)
	assert.Len(t, taken, 7)
	fill(mcptt.Emergency)
	assert.Len(t, taken, 8)
	assert.Len(t, m.open, 16)
	again, err := reserve(m, 1, mcptt.Normal)
	require.NoError(t, err)
	assert.Equal(t, taken[0], again)

	m.Release(context.Background(), "c", 1)
	_, err = reserve(m, 50, mcptt.Normal)
	assert.ErrorIs(t, err, mcptt.ErrNoMediaResources)
	m.failure = map[uint16]error{} // the other program has ended
	again, err = reserve(m, 50, mcptt.Normal)
	require.NoError(t, err)
	assert.NotContains(t, taken, again)
}

func TestAnEmergencyGetsPortsWhenDescriptorsHaveRunOut(t *testing.T) {
	m := newWorld(t).machine(media.Config{FirstPort: 5000, LastPort: 5039})
	_, err := reserve(m, 1, mcptt.Normal)
	require.NoError(t, err)
	for port := range uint16(40) {
		m.failure[5000+port] = errors.New("too many open files")
	}
	_, err = reserve(m, 2, mcptt.Normal)
	assert.ErrorIs(t, err, mcptt.ErrNoMediaResources)
	_, err = reserve(m, 2, mcptt.Emergency)
	assert.NoError(t, err)
}

func TestReserve_Fails(t *testing.T) {
	m := newWorld(t).machine(media.Config{FirstPort: 5000, LastPort: 5003})
	m.failure[5002] = errors.New("too many open files")
	_, err := reserve(m, 1, mcptt.Normal)
	assert.ErrorIs(t, err, mcptt.ErrNoMediaResources)
	assert.ErrorContains(t, err, "opening port 5000: too many open files")
	_, err = m.Reserve(context.Background(), mcptt.MediaReservation{Call: "c", Leg: 1})
	assert.ErrorContains(t, err, `no leg has Role "" and Peer ""`)
	assert.Empty(t, m.open)
	assert.Equal(t, media.Stats{Room: 1}, m.Stats())
}

func TestConnect_RefusesAndLeavesTheLegAsItWas(t *testing.T) {
	w, server, a, b, c := trio(t)
	at := func(host string) func(*mcptt.MediaConnection) {
		return func(c *mcptt.MediaConnection) {
			c.Remote = mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: host, SpeechPort: 4000}, mediatest.Floor)
		}
	}
	for want, change := range map[string]func(*mcptt.MediaConnection){
		"not reserved":             func(c *mcptt.MediaConnection) { c.Leg = 9 },
		"both descriptions":        func(c *mcptt.MediaConnection) { c.Remote = nil },
		`Role "" and`:              func(c *mcptt.MediaConnection) { c.Role = "" },
		`Role "controlling" and`:   func(c *mcptt.MediaConnection) { c.Role = mcptt.MediaControlling },
		`Peer "controlling" do`:    func(c *mcptt.MediaConnection) { c.Peer = mcptt.MediaControlling },
		"a port of our own":        func(c *mcptt.MediaConnection) { c.Remote = b.Focus.Local },
		`"radio.example", not an`:  at("radio.example"),
		`"x.media.invalid", not a`: at("x.media.invalid"),
		"has 224.0.0.1, to which":  at("224.0.0.1"),
		"has 127.0.0.1, to which":  at("127.0.0.1"),
		"has 2001:db8::1, to":      at("2001:db8::1"),
	} {
		connection := a.Access.MediaConnection
		change(&connection)
		assert.ErrorContains(t, server.Connect(context.Background(), connection), want)
	}
	b.press()
	b.isHeardBy(a, c)
	at("0.0.0.0")(&a.Access.MediaConnection) // on hold
	a.Access.Connect(t)
	b.isHeardBy(c)

	alone := w.machine(media.Config{Standalone: true})
	p := groupCall(server).Path(t, 8, w.machine(media.Config{}), alone, false)
	assert.ErrorContains(t, alone.Connect(context.Background(), p.Network.MediaConnection), "Config.Standalone")
}

func TestPacketsDoNotGoRoundALoopOfLegs(t *testing.T) {
	w := newWorld(t)
	m := w.machine(media.Config{})
	var ends [4]*mediatest.End // two non-controlling functions, each above the other
	for i := range ends {
		ends[i] = mediatest.NewEnd(m, mcptt.CallID(rune('a'+i/2)), mcptt.LegID(1+i%2), mcptt.MediaNonControlling, mcptt.MediaControlling)
		if i%2 == 1 {
			ends[i].Peer = mcptt.MediaParticipating
		}
	}
	mediatest.Negotiate(t, ends[0], ends[3], mediatest.Floor, false)
	mediatest.Negotiate(t, ends[2], ends[1], mediatest.Floor, false)
	for _, e := range ends {
		e.Connect(t)
	}
	ends[1].Party.Requested = true
	ends[1].Connect(t) // it returns, though its request is passed up for ever
	assert.Zero(t, m.Stats().Sent)
}

// discard is a Wire that allocates nothing.
type discard struct{}

func (discard) Open(uint16) error                         { return nil }
func (discard) Close(uint16)                              {}
func (discard) Expect(uint16, netip.AddrPort)             {}
func (discard) Send(uint16, netip.AddrPort, []byte) error { return nil }

// talking returns a server whose first member has the floor, and that member's leg.
func talking(t testing.TB, listeners int) (*media.Switch, *mediatest.End) {
	var n uint32
	env := media.Env{Wire: discard{}, Clock: mcptt.ClockFunc(time.Now), Random: func() uint32 { n++; return n }}
	server, err := media.NewSwitch(media.Config{Host: netip.MustParseAddr("192.0.2.1"), Standalone: true}, env)
	require.NoError(t, err)
	call := mediatest.Call{Plane: server, ID: "g", Role: mcptt.MediaControlling, Kind: mcptt.CallKind{Type: mime.Chat}, Floor: mediatest.Floor}
	var p mediatest.Path
	for leg := mcptt.LegID(listeners + 1); leg > 0; leg-- {
		p = call.Path(t, leg, mcptt.FixedMedia{At: mime.Endpoint{Host: "192.0.2.2", SpeechPort: 4 * uint16(leg)}}, server, leg%2 == 0)
		p.Focus.Party.Requested = leg == 1
		p.Connect(t)
	}
	return server, p.Client
}

func TestRelayingAllocatesNothing(t *testing.T) {
	server, talker := talking(t, 10)
	port, from, before := speechPort(talker.Remote).Port(), speechPort(talker.Local), server.Stats().Sent
	assert.Zero(t, testing.AllocsPerRun(99, func() { server.Receive(port, from, comfortNoise) }))
	assert.EqualValues(t, 100*10, server.Stats().Sent-before)
}

// BenchmarkSwitch is the fan-out without its system calls.
func BenchmarkSwitch(b *testing.B) {
	server, talker := talking(b, 1000)
	port, from, before := speechPort(talker.Remote).Port(), speechPort(talker.Local), server.Stats().Sent
	for b.Loop() {
		server.Receive(port, from, comfortNoise)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(server.Stats().Sent-before), "ns/listener")
}

func FuzzReceive(f *testing.F) {
	f.Add(comfortNoise)
	for _, p := range []floor.Packet{&floor.Message{Type: floor.Release, AckRequired: true}, &floor.SessionMessage{Type: floor.Disconnect}} {
		b, _ := p.AppendBinary(nil)
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		w, _, a, b, c := trio(t)
		a.press()
		for _, e := range []*mediatest.End{a.Client, b.Client, c.Access} { // from the talker, from a listener, to a client
			w.injects(speechPort(e.Local), speechPort(e.Remote), data)()
			w.injects(floorPort(e.Local), floorPort(e.Remote), data)()
		}
		w.pass(time.Minute)
		for _, r := range []radio{a, b, c} {
			r.letGo()
		}
		w.pass(5 * time.Second)
		b.press()
		b.isHeardBy(a, c)
	})
}
