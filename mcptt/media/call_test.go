package media_test

import (
	"context"
	"net/netip"
	"slices"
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

const tail = 100 * time.Millisecond

func TestAGroupCall(t *testing.T) {
	for name, c := range map[string]struct {
		config           media.Config
		apart            bool
		ports, datagrams int // of the controlling function; for one frame
	}{
		"in one process": {ports: 18, datagrams: 3},
		"standalone":     {config: media.Config{Standalone: true}, ports: 6, datagrams: 3},
		"in two":         {apart: true, ports: 6, datagrams: 6},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			c.config.Kept = -1
			server := w.machine(c.config)
			edge := server
			if c.apart {
				edge = w.machine(c.config)
			}
			call := groupCall(server)
			a, b, third := w.joins(call, 1, edge), w.joins(call, 2, edge), w.joins(call, 3, edge)
			assert.Len(t, server.open, c.ports)
			assert.ErrorIs(t, a.Speak(mediatest.Carried, comfortNoiseFrame), media.ErrNoPermission)

			a.press()
			b.press()
			require.NoError(t, b.AskPosition(mediatest.Carried))
			datagrams := 0
			w.settle()
			w.tap = func(datagram) bool { datagrams++; return true }
			a.isHeardBy(b, third)
			assert.Equal(t, 5*c.datagrams, datagrams)
			a.letGo()
			w.pass(tail)
			b.isHeardBy(a, third)
			third.Release()
			b.isHeardBy(a)
			w.pass(4 * time.Second) // T1
			a.wasTold("granted", "taken sip:2", "idle")
			b.wasTold("taken sip:1", "queued", "queued", "granted", "revoked", "idle")

			assert.Empty(t, server.controls)
			w.pass(30 * time.Second)
			assert.Equal(t, []mcptt.Control{{Kind: mcptt.ControlInactivity, Call: call.ID}}, server.controls)

			a.Release()
			b.Release()
			b.Release()
			assert.ErrorIs(t, a.RequestFloor(mediatest.Carried, 0), media.ErrNoCall)
			for _, m := range w.machines {
				assert.Empty(t, m.open)
				assert.Zero(t, m.Deadline())
				assert.Zero(t, m.Stats().Legs)
			}
		})
	}
}

func trio(t *testing.T) (w *world, server *machine, a, b, c radio) {
	w = newWorld(t)
	server = w.machine(media.Config{})
	call := groupCall(server)
	return w, server, w.joins(call, 1, server), w.joins(call, 2, server), w.joins(call, 3, server)
}

func TestOnlyTheHolderIsHeardAndOnlyFromItsAddress(t *testing.T) {
	w, server, a, b, c := trio(t)
	a.press()
	from, to := speechPort(a.Client.Local), speechPort(a.Client.Remote)
	w.only(c.forces())
	w.only(w.injects(netip.AddrPortFrom(from.Addr(), from.Port()+8), to, comfortNoise))
	w.only(w.injects(netip.AddrPortFrom(c.host, from.Port()), to, comfortNoise))
	w.only(w.injects(speechPort(a.Network.Local), speechPort(a.Focus.Local), comfortNoise)) // that leg is in memory
	w.only(w.injects(from, to, slices.Concat([]byte{0x80, 96}, comfortNoise[2:])))
	w.only(w.injects(from, to, comfortNoise[:11]))
	w.only(w.injects(from, to, comfortNoise[:12]))
	assert.EqualValues(t, 5, server.Stats().Refused)

	release, err := (&floor.Message{Type: floor.Release}).AppendBinary(nil)
	require.NoError(t, err)
	w.injects(floorPort(c.Client.Local), floorPort(a.Client.Remote), release)()
	w.pass(time.Second)
	w.only(a.forces(), b, c)
	w.only(a.forces()) // a repeat is not played
	padded := slices.Concat([]byte{0xA0, 97, 0, 2}, comfortNoise[4:], []byte{0, 0, 3})
	w.only(w.injects(from, to, padded), b, c)
}

func TestWhoOnlyListensIsNeverHeard(t *testing.T) {
	for name, change := range map[string]func(*mediatest.End){
		"by the group document": func(e *mediatest.End) { e.Party.ReceiveOnly = true },
		"by direction":          func(e *mediatest.End) { e.Remote = e.Remote.WithDirection(mime.ReceiveOnly) },
		"without a floor line":  func(e *mediatest.End) { e.Remote = mime.NewOffer(mime.AMRWB, e.Remote.Endpoint(), nil) },
	} {
		t.Run(name, func(t *testing.T) {
			w, _, a, b, c := trio(t)
			a.press()
			change(a.Focus)
			a.Focus.Connect(t)
			w.only(a.forces())
			a.letGo()
			a.press()
			w.only(a.forces())
			b.press()
			b.isHeardBy(a, c)
		})
	}
}

func TestPriorityIsTheLeastOfRequestSDPAndDocument(t *testing.T) {
	for _, c := range []struct {
		asked, negotiated, document uint8
		told                        string
	}{{9, 9, 9, "granted"}, {8, 9, 9, "denied"}, {9, 8, 9, "denied"}, {9, 9, 8, "denied"}} {
		w := newWorld(t)
		server := w.machine(media.Config{Floor: floor.Policy{Preemptive: 9}})
		call := groupCall(server)
		a, b := w.joins(call, 1, server), w.joins(call, 2, server)
		b.Focus.Party.MaxPriority, b.Focus.Local = c.document, b.Focus.Local.WithFloor(mime.FloorParams{Priority: c.negotiated})
		b.Focus.Connect(t)
		a.press()
		require.NoError(t, b.RequestFloor(mediatest.Carried, c.asked))
		w.settle()
		b.wasTold("taken sip:1", c.told)
	}
}

func TestTheEndOfABurstIsNotCutOff(t *testing.T) {
	w, _, a, b, c := trio(t)
	a.press()
	w.only(func() []media.Frame {
		require.NoError(t, a.Speak(mediatest.Carried, comfortNoiseFrame))
		late := w.flying
		w.flying = nil
		a.letGo()
		w.pass(tail - time.Millisecond)
		w.flying = late
		w.pass(time.Millisecond)
		return []media.Frame{comfortNoiseFrame}
	}, b, c)
	b.wasTold("taken sip:1", "idle")
}

func TestEachLegHasItsOwnFormatAndFloorSSRC(t *testing.T) {
	w, _, a, b, c := trio(t)
	for _, s := range []**mime.SDP{&c.Client.Local, &c.Client.Remote, &c.Access.Local, &c.Access.Remote} {
		*s = edited(t, *s, "AVP 97", "AVP 104", ":97", ":104", "mc_queueing", "mc_floor_ssrc=258")
	}
	c.connect()
	got := map[netip.AddrPort][]byte{}
	w.tap = func(d datagram) bool { got[d.to] = d.data; return true }
	a.press()
	w.only(a.forces(), b, c)
	assert.Equal(t, slices.Concat(comfortNoise[:12], []byte{0xF0}, []byte(comfortNoiseFrame)), got[speechPort(b.Client.Local)])
	assert.Equal(t, slices.Concat([]byte{0x80, 104}, comfortNoise[2:]), got[speechPort(c.Client.Local)])
	assert.Equal(t, []byte{0, 0, 1, 2}, got[floorPort(c.Client.Local)][4:8])

	b.Access.Remote = edited(t, b.Access.Remote, "octet-align=1", "octet-align=0") // an answer that ignores the packing
	b.Access.Connect(t)
	a.forces()()
	assert.Equal(t, comfortNoise, got[speechPort(b.Client.Local)])
}

func TestAClientNumbersItsPackets(t *testing.T) {
	w, _, a, b, _ := trio(t)
	a.press()
	three := mediatest.Frames(1, 3)
	require.NoError(t, a.Speak(mediatest.Carried, three...))
	w.pass(3 * media.FrameDuration)
	var markers []bool
	w.tap = func(d datagram) bool {
		if d.to == speechPort(b.Client.Local) {
			markers = append(markers, d.data[1]&0x80 != 0)
		}
		return true
	}
	a.says(1)
	a.letGo()
	w.pass(tail)
	a.press()
	a.says(1)
	first := b.packets[0]
	assert.Equal(t, three, first.Frames)
	assert.Equal(t, []bool{false, true}, markers)
	assert.Equal(t, []uint32{3 * 320, 9 * 320}, []uint32{b.packets[1].Timestamp - first.Timestamp, b.packets[2].Timestamp - first.Timestamp})
	assert.Equal(t, first.Sequence+2, b.packets[2].Sequence)

	for _, bad := range [][]media.Frame{nil, {nil}, {{0x14, 1}}, {{0x54}}, mediatest.Frames(1, 13)} {
		assert.ErrorContains(t, a.Speak(mediatest.Carried, bad...), "AMR-WB")
	}
}

func TestACallWithoutFloorControlIsFullDuplex(t *testing.T) {
	w := newWorld(t)
	server := w.machine(media.Config{})
	call := privateCall(server, nil)
	a, b := w.joins(call, 1, server), w.joins(call, 2, server)
	a.isHeardBy(b)
	b.isHeardBy(a)
	a.press()
	a.wasTold("granted")
	w.pass(time.Minute)
	assert.Empty(t, server.controls)

	a.Focus.Local = a.Focus.Local.WithDirection(mime.SendOnly)
	a.Focus.Connect(t)
	a.isHeardBy()
	b.isHeardBy(a)
	a.Client.Local = a.Client.Local.WithDirection(mime.Inactive)
	a.Client.Connect(t)
	b.isHeardBy()
	assert.ErrorIs(t, a.Speak(mediatest.Carried, comfortNoiseFrame), media.ErrNoPermission)

	for _, r := range []radio{a, b} { // floor control is added
		mediatest.Negotiate(t, r.Client, r.Access, mediatest.Floor, false)
		mediatest.Negotiate(t, r.Network, r.Focus, mediatest.Floor, false)
		r.connect()
	}
	w.only(a.forces())
	b.press()
	b.isHeardBy(a)
}

func TestAGroupCallIsNeverFullDuplex(t *testing.T) {
	w := newWorld(t)
	server := w.machine(media.Config{})
	call := groupCall(server)
	call.Floor = nil
	a, _ := w.joins(call, 1, server), w.joins(call, 2, server)
	w.only(a.forces())
	assert.ErrorIs(t, a.Speak(mediatest.Carried, comfortNoiseFrame), media.ErrNoPermission)
}

func TestOfSeveralRingingDevicesOnlyTheOneThatAnswersIsHeard(t *testing.T) {
	w := newWorld(t)
	server := w.machine(media.Config{})
	call := privateCall(server, nil)
	a, b := w.joins(call, 1, server), w.invited(call, 3, server)
	other := radio{w.machine(media.Config{}), b.Path}
	other.Client = mediatest.NewEnd(other.machine, "client", 1, mcptt.MediaClient, mcptt.MediaParticipating)
	other.Access = mediatest.NewEnd(server, b.Access.Call, 3, mcptt.MediaParticipating, mcptt.MediaClient)
	mediatest.Negotiate(t, other.Access, other.Client, nil, false)
	w.only(func() []media.Frame {
		b.forces()()
		b.connect()
		w.pass(time.Second)
		return other.forces()()
	})
	a.isHeardBy(b)
	b.isHeardBy(a)
}

func TestAnImplicitGrantWaitsForTheAnswerThatItOvertook(t *testing.T) {
	w := newWorld(t)
	server := w.machine(media.Config{})
	call := privateCall(server, mediatest.Floor)
	b, a := w.joins(call, 2, server), w.invited(call, 1, server)
	a.Focus.Party.Requested, a.Client.Party.Requested = true, true
	a.connect()
	a.wasTold("granted")
	a.isHeardBy(b)
}

func TestSpeechIsHeldForTheFirstWhoAnswers(t *testing.T) {
	for _, params := range []*mime.FloorParams{mediatest.Floor, nil} {
		w := newWorld(t)
		server := w.machine(media.Config{})
		call := privateCall(server, params)
		a, b := w.invited(call, 1, server), w.invited(call, 2, server)
		a.Focus.Party.Unconfirmed = true
		a.connect()
		a.press()
		said := a.says(100)
		a.letGo()
		w.pass(6 * time.Second) // longer than T1
		b.connect()
		w.pass(3 * time.Second)
		require.Equal(t, said, b.heard)
		assert.Equal(t, 99*18*time.Millisecond, b.heardAt[99].Sub(b.heardAt[0]))
		if params != nil {
			b.wasTold("taken sip:1", "idle")
		}
		a.press()
		a.isHeardBy(b)
	}
}

func TestSpeechThatLagsIsHeardThoughItsTalkerHangsUp(t *testing.T) {
	for _, talkerFirst := range []bool{true, false} {
		w := newWorld(t)
		server := w.machine(media.Config{})
		call := privateCall(server, mediatest.Floor)
		a, b := w.invited(call, 1, server), w.invited(call, 2, server)
		a.Focus.Party.Unconfirmed = true
		a.connect()
		a.press()
		said := a.says(50)
		a.letGo()
		b.connect()
		if talkerFirst {
			a.Focus.Release()
		}
		b.Focus.Release()
		w.settle()
		require.Equal(t, said, b.heard)
	}
}

func TestWhatWaitsIsBounded(t *testing.T) {
	w := newWorld(t)
	server := w.machine(media.Config{})
	call := privateCall(server, nil)
	a, b := w.invited(call, 1, server), w.invited(call, 3, server)
	a.Focus.Party.Unconfirmed = true
	a.connect()
	for range 3000 {
		a.forces()()
	}
	assert.Greater(t, server.Stats().Refused, uint64(500))
	w.pass(31 * time.Second)
	b.connect()
	w.pass(time.Second)
	assert.Empty(t, b.heard)
}

func TestACallMovesToAnotherServer(t *testing.T) {
	w, _, a, b, _ := trio(t)
	a.press()
	a.letGo()
	next := w.machine(media.Config{})
	for _, r := range []radio{a, b} {
		r.Access.Plane, r.Network.Plane, r.Focus.Plane = next, next, next
		mediatest.Negotiate(t, r.Access, r.Client, mediatest.Floor, false)
		mediatest.Negotiate(t, r.Focus, r.Network, mediatest.Floor, false)
		r.connect()
	}
	b.press()
	b.isHeardBy(a)
}

func TestAPartnerTakesACallOverAndLeaves(t *testing.T) {
	for _, apart := range []bool{true, false} {
		w, ours, a, b, c := trio(t)
		theirs := ours
		if apart {
			theirs = w.machine(media.Config{})
		}
		temporary := groupCall(theirs)
		temporary.ID = "temporary"
		far := w.joins(temporary, 4, theirs)
		a.press()
		b.press()

		down := mediatest.NewEnd(theirs, temporary.ID, 5, mcptt.MediaControlling, mcptt.MediaNonControlling)
		up := mediatest.NewEnd(ours, a.Focus.Call, 9, mcptt.MediaNonControlling, mcptt.MediaControlling)
		down.Kind, down.Party.MaxPriority = temporary.Kind, 255
		mediatest.Negotiate(t, down, up, mediatest.Floor, false)
		ctx := context.Background()
		_, err := ours.BeginNonControlling(ctx, up.Call, up.Leg)
		require.ErrorContains(t, err, "not connected to a partner")
		up.Connect(t)
		speaker, err := ours.BeginNonControlling(ctx, up.Call, up.Leg)
		require.NoError(t, err)
		assert.EqualValues(t, mediatest.User(1), speaker.User)
		down.Connect(t)
		a.isHeardBy(b, c)
		require.NoError(t, theirs.Signal(mcptt.Control{Kind: mcptt.ControlSpeaker, Call: down.Call, Leg: down.Leg, Speaker: speaker}))
		for range 2 {
			require.NoError(t, ours.FinishNonControlling(ctx, up.Call, up.Leg))
		}
		w.settle()

		a.isHeardBy(b, c, far)
		w.only(c.forces())
		far.press()
		a.letGo()
		w.pass(tail)
		b.isHeardBy(a, c, far)
		b.letGo()
		w.pass(tail)
		far.isHeardBy(a, b, c)
		far.wasTold("taken sip:1", "queued", "taken sip:2", "queued", "granted")

		c.press()
		up.Release()
		w.settle()
		c.isHeardBy(a, b)
	}
}

func TestAPartnerStartsACall(t *testing.T) {
	w := newWorld(t)
	ours, theirs := w.machine(media.Config{}), w.machine(media.Config{})
	temporary, constituent := groupCall(theirs), groupCall(ours)
	constituent.Role = mcptt.MediaNonControlling
	far := w.joins(temporary, 1, theirs)
	down := mediatest.NewEnd(theirs, temporary.ID, 5, mcptt.MediaControlling, mcptt.MediaNonControlling)
	up := mediatest.NewEnd(ours, constituent.ID, 1, mcptt.MediaNonControlling, mcptt.MediaControlling)
	mediatest.Negotiate(t, down, up, mediatest.Floor, true)
	up.Connect(t)
	down.Connect(t)
	far.press()
	said := far.says(5)
	a := w.joins(constituent, 2, ours)
	w.pass(time.Second)
	assert.Equal(t, said, a.heard)

	a.Focus.Party.Raised, down.Party.Raised = mcptt.Emergency, mcptt.Emergency
	a.Focus.Connect(t)
	down.Connect(t)
	a.press()
	a.isHeardBy(far)
	far.wasTold("granted", "revoked", "taken sip:2")
}
