package media

import (
	"cmp"
	"encoding/binary"
	"math"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
)

// handset is a client's end of one leg. All of it but the session starts anew with each call.
type handset struct {
	base
	leg     *leg
	session floor.ClientSession
	// expecting says that a Connect has come, and that its call is not over.
	expecting bool
	conversation
}

type conversation struct {
	carries     mcptt.LegID
	participant floor.Participant
	sender      sender
	heard       repeats
}

// maxReports bounds what a server can pile up at a client whose host has stopped reading. Speech
// stops earlier, to leave room for the rest.
const maxReports, maxSpeechReports = 8192, 4096

func (h *handset) connect(l *leg) {
	first := l.terms.Carries != h.carries
	if first {
		if h.carries != 0 {
			h.disconnect(l)
			h.session = h.session.Left()
			l.empty()
		}
		if h.carries = l.terms.Carries; h.carries != 0 {
			h.s.handsets[h.carries] = h
			// In the lower half: SRTP's receiver must hear something before the numbers wrap.
			h.sender = sender{sequence: uint16(h.s.env.Random()) >> 1, timestamp: h.s.env.Random()}
		}
	}
	if h.carries != 0 {
		h.join(l, first && !l.terms.PreEstablished)
	}
}

// join starts or updates floor control. If the leg's SDP has just answered this call's offer, it may
// grant the floor, or turn an implicit request down, as for a joiner: we then ask at once.
func (h *handset) join(l *leg, answered bool) {
	m := l.member()
	turnedDown := answered && m.Party.Requested && l.ours.ImplicitRequest && !l.theirs.ImplicitRequest && !l.theirs.Granted &&
		!m.Party.ReceiveOnly && l.terms.Kind.Group != ""
	m.Party.Requested = m.Party.Requested && !turnedDown
	h.did(h.participant.Join(h.s.now, l.floorTerms(l.ssrc), m, answered && l.ours.Granted && l.theirs.Granted))
	if turnedDown {
		belowPreemptive := cmp.Or(h.s.config.Floor.Preemptive, math.MaxUint8) - 1
		h.did(h.participant.Press(h.s.now, belowPreemptive))
	}
}

func (h *handset) disconnect(*leg) {
	if h.s.handsets[h.carries] == h {
		delete(h.s.handsets, h.carries)
	}
	h.conversation = conversation{}
}

func (h *handset) open() bool {
	return h.carries != 0 && (!h.leg.terms.PreEstablished || h.session.Open())
}

func (h *handset) gate(l *leg, p *packet) verdict {
	_, sessionControl := p.control.(*floor.SessionMessage)
	switch {
	case len(h.s.reports) >= maxReports, sessionControl && !l.terms.PreEstablished:
		return drop
	case sessionControl, h.open():
		return pass
	case h.expecting, !l.terms.PreEstablished:
		return hold
	}
	return drop
}

func (h *handset) take(l *leg, p *packet) (timersChanged bool) {
	switch m := p.control.(type) {
	case nil:
		h.hear(p)
	case *floor.Message:
		h.did(h.participant.Receive(h.s.now, m))
	case *floor.SessionMessage:
		if m.Type == floor.Disconnect {
			l.hurry()
		}
		r, next := h.session.Receive(m)
		if len(r.Controls) > 0 && !next.Open() { // what waits is of an earlier call, or of one that is over
			l.empty()
		}
		if len(r.Controls) > 0 {
			h.expecting = m.Type == floor.Connect
		}
		h.sessionDid(r, next)
	}
	return true
}

func (h *handset) hear(p *packet) {
	if !h.leg.in || !h.s.amr || len(h.s.reports) >= maxSpeechReports {
		return
	}
	payload := h.leg.openSpeech(p) // first, so that a forged packet moves nothing
	if len(payload) == 0 {
		h.s.stats.Refused++
		return
	}
	be := binary.BigEndian
	if h.leg.floorControlled {
		var r floor.Result
		r, h.participant = h.participant.Speech(h.s.now)
		if echo := h.participant.State() == floor.HasPermission && be.Uint32(p.header[8:]) == h.participant.SSRC(); echo || !r.Relay {
			return
		}
	}
	speech := &Speech{Frames: unpack(payload, p.aligned), Sequence: be.Uint16(p.header[2:]), Timestamp: be.Uint32(p.header[4:]), SSRC: be.Uint32(p.header[8:])}
	if speech.Frames == nil {
		h.s.stats.Refused++
	} else if !h.heard.has(speech.SSRC, speech.Sequence) {
		h.s.report(Report{Call: h.carries, Speech: speech})
	}
}

// did takes a queued grant up at once: a request stands only while the user holds the button.
func (h *handset) did(r floor.Result, next floor.Participant) {
	if h.participant.State() != floor.HasPermission {
		h.sender.paused = true
	}
	h.participant = next
	for _, send := range r.Send {
		h.leg.sendControl(send.Packet)
	}
	for _, n := range r.Notices {
		if n.Kind == floor.NoticeOffered {
			h.did(h.participant.Press(h.s.now, 0))
		} else {
			h.s.report(Report{Call: h.carries, Notice: &n})
		}
	}
}

func (h *handset) sessionDid(r floor.Result, next floor.ClientSession) {
	h.session = next
	for _, send := range r.Send {
		h.leg.sendControl(send.Packet)
	}
	h.s.reportControls(r.Controls, h.leg.call.id, h.leg.id)
}

func (h *handset) signal(l *leg, c mcptt.Control) bool {
	if c.Kind != mcptt.ControlAcknowledge || !l.terms.PreEstablished {
		return false
	}
	h.sessionDid(h.session.Signal(c))
	h.expecting = h.expecting && c.Reply == mcptt.ReplyAccepted
	l.resume()
	return true
}

func (h *handset) deadline() time.Time { return h.participant.Deadline() }
func (h *handset) tick()               { h.did(h.participant.Tick(h.s.now)) }

// repeats knows the last 64 sequence numbers of the last source.
type repeats struct {
	ssrc   uint32
	newest uint16
	seen   uint64 // bit n is newest-n
}

// has notes a packet, and reports whether it was noted before. One that is far off starts anew.
func (r *repeats) has(ssrc uint32, sequence uint16) bool {
	switch behind := r.newest - sequence; {
	case r.ssrc != ssrc:
		*r = repeats{ssrc, sequence, 1}
	case behind < 64:
		had := r.seen>>behind&1 != 0
		r.seen |= 1 << behind
		return had
	default:
		r.seen, r.newest = r.seen<<(sequence-r.newest)|1, sequence
	}
	return false
}
