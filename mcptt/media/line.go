package media

import (
	"bytes"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
)

// verdict is what becomes of a packet that has arrived.
type verdict uint8

const (
	drop verdict = iota
	hold
	pass
)

// line holds what arrives at a leg too early: before its SDP, or before anybody can hear it.
// While it holds anything, all that follows waits behind, so a Floor Release or Floor Idle stays
// after its speech. Speech leaves at the pace at which it came, and a little faster to catch up.
type line struct {
	alarm alarm
	// flowing says that speech is leaving, lag after it came.
	flowing bool
	lag     time.Duration
	size    int
	waiting []waiting
}

type waiting struct {
	packet
	at time.Time
}

const (
	// A server's line has room for the longest burst, by default. Before the SDP is known anybody can
	// fill a line, so that one is short, as is a client's.
	longLine, longWait   = 320 << 10, 30 * time.Second
	shortLine, shortWait = 32 << 10, 5 * time.Second

	catchUp = 2 * time.Millisecond // for each packet
)

func (p *packet) size() int {
	if p.control != nil {
		return 1 << 10
	}
	return 128 + len(p.header) + len(p.payload)
}

func (l *leg) limits() (size int, wait time.Duration) {
	if l.role == nil || l.own == mcptt.MediaClient {
		return shortLine, shortWait
	}
	return longLine, longWait
}

func (l *leg) judge(p *packet) verdict {
	_, floorControl := p.control.(*floor.Message)
	switch {
	case l.released:
		return drop
	case l.role == nil && p.control == nil && l.peer == mcptt.MediaClient:
		return drop // what a device sends while it rings must never be heard
	case l.role == nil:
		return hold
	case !l.fromPeer(p):
		l.s.stats.Refused++
		return drop
	case p.control == nil && !l.in && l.own != mcptt.MediaClient, floorControl && !l.floorControlled:
		return drop
	}
	return l.role.gate(l, p)
}

func (l *leg) arrive(p *packet) {
	_, urgent := p.control.(*floor.SessionMessage) // it is what opens the way for the rest
	switch v := l.judge(p); {
	case v == pass && (len(l.waiting) == 0 || urgent):
		l.deliver(p)
	case v != drop:
		l.keep(p)
	}
}

func (l *leg) deliver(p *packet) {
	if l.role.take(l, p) {
		l.s.arm(l.role.timer())
	}
}

func (l *leg) keep(p *packet) {
	l.expire()
	if room, _ := l.limits(); l.size+p.size() > room {
		l.s.stats.Refused++
		return
	}
	w := waiting{*p, l.s.now}
	w.header, w.payload = bytes.Clone(p.header), bytes.Clone(p.payload)
	l.waiting, l.size = append(l.waiting, w), l.size+p.size()
}

func (l *leg) shift() packet {
	p := l.waiting[0].packet
	l.waiting[0] = waiting{}
	if l.waiting, l.size = l.waiting[1:], l.size-p.size(); len(l.waiting) == 0 {
		l.empty()
	}
	return p
}

func (l *leg) empty() { l.waiting, l.size, l.flowing = nil, 0, false }

func (l *leg) expire() {
	_, wait := l.limits()
	for len(l.waiting) > 0 && !l.flowing && l.s.now.Sub(l.waiting[0].at) > wait {
		l.shift()
	}
}

// resume lets the line go on, after whatever may have changed its role's verdict. It is never
// called while speech is on its way.
func (l *leg) resume() { l.flow(true) }

// hurry sends at once what may pass and only waits for its time, since the way is about to close.
func (l *leg) hurry() { l.flow(false) }

func (l *leg) flow(paced bool) {
	for l.expire(); len(l.waiting) > 0; {
		head := &l.waiting[0]
		v := l.judge(&head.packet)
		if v == hold {
			l.flowing = false
			return
		}
		if head.control != nil { // it never waits for its time, so the pause between two bursts is left out
			l.flowing = false
		} else if v == pass && !l.flowing {
			l.flowing, l.lag = true, l.s.now.Sub(head.at)
		}
		if paced && v == pass && l.deadline().After(l.s.now) {
			l.s.arm(&l.alarm)
			return
		}
		switch p := l.shift(); {
		case v == drop:
		case p.control != nil:
			l.deliver(&p)
		default:
			l.s.settle() // Floor Taken goes before the speech
			l.lag -= catchUp
			l.deliver(l.s.carry(p))
		}
	}
}

func (l *leg) deadline() time.Time {
	if !l.flowing {
		return time.Time{}
	}
	return l.waiting[0].at.Add(l.lag)
}

func (l *leg) tick() { l.resume() }
