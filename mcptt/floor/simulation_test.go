package floor_test

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
)

var seeds = flag.Uint64("floor.seeds", 150, "calls in the simulation")

const (
	// Users 1 to 4 are the server's members, and 5 to 7 those of a constituent group on partnerLeg.
	users, firstFar, partnerLeg = 7, 5, 9
	beat                        = 50 * time.Millisecond
)

// user is a participant, and the person who holds it.
type user struct {
	floor.Participant
	member           floor.Member
	present, pressed bool
	// rogue sends speech and requests whatever it is told.
	rogue bool
}

type flight struct {
	at     time.Time
	arrive func()
}

// world is one call over a network that loses, repeats and delays packets.
type world struct {
	t       *testing.T
	random  *rand.Rand
	now     time.Time
	terms   floor.Terms
	server  floor.Server
	partner floor.NonControlling
	users   [users + 1]user
	flights []flight
	loss    float64

	// permitted is the oracle, which reads only what the two functions send: the leg that each last
	// granted, and has not since told that the floor is idle or another's.
	permitted, permittedFar mcptt.LegID
	grantedAt               time.Time

	sent              []*floor.Message
	relayed, withheld int
}

func (w *world) chance(p float64) bool { return w.random.Float64() < p }

func (w *world) check(holds bool, what string) {
	if !holds {
		w.t.Fatalf("after %v: %s", w.now.Sub(epoch), what)
	}
}

func (w *world) carry(arrive func()) {
	for copies := 1; copies == 1 || w.chance(w.loss/2); copies++ {
		delay := time.Duration(w.random.IntN(30)) * time.Millisecond
		if w.chance(w.loss / 2) {
			delay *= 100
		}
		if !w.chance(w.loss) {
			w.flights = append(w.flights, flight{w.now.Add(delay), arrive})
		}
	}
}

func (w *world) transmit(p floor.Packet, arrive func(*floor.Message)) {
	b, err := p.AppendBinary(nil)
	w.check(err == nil, "a message cannot be encoded")
	p, _, _ = floor.Parse(b)
	m := p.(*floor.Message)
	w.sent = append(w.sent, m)
	w.carry(func() { arrive(m) })
}

func (w *world) observe(permitted *mcptt.LegID, s floor.Send) {
	switch m := s.Packet.(*floor.Message); {
	case m.Type == floor.Granted:
		*permitted = s.To
	case (m.Type == floor.Idle || m.Type == floor.Taken) && m.Track == nil && *permitted == s.To:
		*permitted = 0
	}
}

func (w *world) serverDid(r floor.Result, next floor.Server) {
	w.server = next
	repeated := r.Clause == "6.3.4.4.8" || r.Clause == "6.3.4.4.9"
	if !repeated && slices.ContainsFunc(r.Send, func(s floor.Send) bool { return s.Packet.(*floor.Message).Type == floor.Granted }) {
		w.grantedAt = w.now
	}
	for _, s := range r.Send {
		w.observe(&w.permitted, s)
		if s.To != partnerLeg {
			w.toUser(s)
			continue
		}
		w.transmit(s.Packet, func(m *floor.Message) { w.partnerDid(w.partner.Receive(w.now, floor.Upstream, m)) })
	}
}

func (w *world) partnerDid(r floor.Result, next floor.NonControlling) {
	w.partner = next
	for _, s := range r.Send {
		if s.To != floor.Upstream {
			w.observe(&w.permittedFar, s)
			w.toUser(s)
			continue
		}
		w.transmit(s.Packet, func(m *floor.Message) { w.serverDid(w.server.Receive(w.now, partnerLeg, m)) })
	}
}

func (w *world) toUser(s floor.Send) {
	w.transmit(s.Packet, func(m *floor.Message) { w.userDid(s.To)(w.users[s.To].Receive(w.now, m)) })
}

func (w *world) fromUser(leg mcptt.LegID, p floor.Packet) {
	w.transmit(p, func(m *floor.Message) {
		if leg >= firstFar {
			w.partnerDid(w.partner.Receive(w.now, leg, m))
		} else {
			w.serverDid(w.server.Receive(w.now, leg, m))
		}
	})
}

func (w *world) userDid(leg mcptt.LegID) func(floor.Result, floor.Participant) {
	return func(r floor.Result, next floor.Participant) {
		u := &w.users[leg]
		u.Participant = next
		w.check(u.pressed || next.State() != floor.HasPermission, "a microphone is open that nobody pressed")
		for _, s := range r.Send {
			w.fromUser(leg, s.Packet)
		}
		if slices.ContainsFunc(r.Notices, func(n floor.Notice) bool { return n.Kind == floor.NoticeOffered }) {
			w.userDid(leg)(next.Press(w.now, 0))
		}
	}
}

func (w *world) speak(leg mcptt.LegID) {
	listens := func() bool {
		return w.users[leg].member.Party.ReceiveOnly || w.terms.Kind.Broadcast && !w.users[leg].member.Party.Initiator
	}
	atServer := func(via mcptt.LegID) {
		r, next := w.server.Speech(w.now, via)
		if w.serverDid(r, next); !r.Relay {
			w.withheld++
			return
		}
		w.relayed++
		w.check(via == w.permitted, "a second talker is relayed")
		w.check(!listens(), "a listener is relayed")
	}
	w.carry(func() {
		if leg < firstFar {
			atServer(leg)
			return
		}
		r, next := w.partner.Speech(w.now, leg, uint32(leg))
		if w.partnerDid(r, next); r.Relay {
			w.check(leg == w.permittedFar, "a second talker goes upstream")
			w.check(!listens(), "a listener goes upstream")
			w.carry(func() { atServer(partnerLeg) })
		}
	})
}

func (w *world) join(leg mcptt.LegID) {
	u := &w.users[leg]
	u.present = true
	w.userDid(leg)(u.Join(w.now, w.terms, u.member, false))
	if leg >= firstFar {
		w.partnerDid(w.partner.Join(w.now, w.terms, u.member))
	} else {
		w.serverDid(w.server.Join(w.now, w.terms, u.member))
	}
}

func (w *world) act(leg mcptt.LegID) {
	switch u := &w.users[leg]; {
	case !u.present:
		if w.chance(0.05) {
			u.member.Party.Requested = w.chance(0.3)
			u.pressed = u.member.Party.Requested
			w.join(leg)
		}
	case w.chance(0.002):
		*u = user{member: u.member, rogue: u.rogue}
		if leg >= firstFar {
			w.partnerDid(w.partner.Leave(w.now, leg))
		} else {
			w.serverDid(w.server.Leave(w.now, leg))
		}
	case w.chance(0.004):
		u.member.Party.Requested = false
		u.member.Party.Raised = []mcptt.Priority{mcptt.Normal, mcptt.Normal, mcptt.ImminentPeril, mcptt.Emergency}[w.random.IntN(4)]
		w.join(leg)
	case u.rogue && w.chance(0.02):
		w.fromUser(leg, with(request(255, uint32(w.random.IntN(users))), claimsEmergency))
	case u.pressed && w.chance(0.02):
		w.letGo(leg)
	case !u.pressed && w.chance(0.015):
		u.pressed = true
		w.userDid(leg)(u.Press(w.now, uint8(w.random.IntN(12))))
	case w.chance(0.01):
		w.userDid(leg)(u.AskPosition(w.now))
	}
}

func (w *world) letGo(leg mcptt.LegID) {
	r, next := w.users[leg].Release(w.now)
	w.users[leg].pressed = false
	for i, s := range r.Send { // as other clients do
		copied := *s.Packet.(*floor.Message)
		copied.AckRequired, r.Send[i].Packet = w.chance(0.3), &copied
	}
	w.userDid(leg)(r, next)
}

// run lets time pass. Users act only if acting says so, but go on talking.
func (w *world) run(d time.Duration, acting bool) {
	c := w.terms.Config
	longest := c.EndOfMedia + c.StopTalking + c.Grace + 3*beat
	due := func(at time.Time) bool { return !at.IsZero() && !at.After(w.now) }
	for end := w.now.Add(d); w.now.Before(end); w.now = w.now.Add(beat) {
		flights := w.flights
		w.flights = nil
		slices.SortStableFunc(flights, func(a, b flight) int { return a.at.Compare(b.at) })
		for _, f := range flights {
			if due(f.at) {
				f.arrive()
			} else {
				w.flights = append(w.flights, f)
			}
		}
		if due(w.server.Deadline()) {
			w.serverDid(w.server.Tick(w.now))
			w.check(!due(w.server.Deadline()), "a timer does not stop")
		}
		w.check(w.server.Holder() == 0 || w.now.Sub(w.grantedAt) <= longest, "a talker keeps the floor past every timer")
		for leg := mcptt.LegID(1); leg <= users; leg++ {
			u := &w.users[leg]
			if due(u.Deadline()) {
				w.userDid(leg)(u.Tick(w.now))
			}
			if acting {
				w.act(leg)
			}
			if u.State() == floor.HasPermission || u.rogue && acting && w.chance(0.3) {
				w.speak(leg)
			}
		}
	}
}

func simulate(t *testing.T, seed uint64) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 24380)), now: epoch}
	w.loss = []float64{0, 0.05, 0.3}[seed%3]
	w.terms = floor.Terms{
		Kind:   mcptt.CallKind{Broadcast: w.chance(0.1), AudioCutIn: w.chance(0.1)},
		Config: mcptt.FloorConfig{EndOfMedia: second, StopTalking: 2 * second, Grace: second, QueueDepth: 3},
		Policy: floor.Policy{Preemptive: 9}, SSRC: w.random.Uint32(),
	}
	w.serverDid(w.server.Join(w.now, w.terms, member(partnerLeg, constituent, inEmergency, initiator)))
	for leg := mcptt.LegID(1); leg <= users; leg++ {
		m := member(leg, upTo(uint8(w.random.IntN(12))))
		m.Queueing, m.Party.ReceiveOnly, m.Party.Initiator = w.chance(0.6), w.chance(0.2), leg == 1
		w.users[leg] = user{member: m, rogue: w.chance(0.2)}
	}
	w.run(30*second, true)

	// Buttons stay as they are and the network heals: the floor must come free, and every microphone close.
	w.loss = 0
	w.run(40*second, false)
	w.check(w.server.Holder() == 0, "the floor is not free")
	for leg := mcptt.LegID(1); leg <= users; leg++ {
		w.check(w.users[leg].State() != floor.HasPermission, "a user talks to nobody")
		w.letGo(leg)
	}
	w.run(5*second, false)
	w.users[1].member.Party = mcptt.FloorParty{Initiator: true}
	w.join(1)
	w.users[1].pressed = true
	w.userDid(1)(w.users[1].Press(w.now, 0))
	w.run(4*beat, false)
	w.check(w.users[1].State() == floor.HasPermission, "a free floor is not granted")
	return w
}

func TestSimulation_OneTalkerNoListenerAndTheFloorComesFree(t *testing.T) {
	var relayed, withheld int
	for seed := range *seeds {
		func() {
			defer func() {
				if t.Failed() {
					t.Log("seed", seed)
				}
			}()
			w := simulate(t, seed)
			relayed, withheld = relayed+w.relayed, withheld+w.withheld
		}()
	}
	require.Greater(t, relayed, 100*int(*seeds))
	require.Greater(t, withheld, 10*int(*seeds))
}
