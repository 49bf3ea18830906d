package media

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
)

// bridge is a participating function (TS 24.380 clause 6.4). It relays between the leg to a client
// and the leg to the network; of several on one side, the one that was connected last counts.
type bridge struct {
	client, network *leg
	// open says that packets pass. It is kept by review, so that speech need not work it out.
	open bool
	base
	session floor.ServerSession
	// announced is the network leg of the last call that the session's client was told of. Its
	// acceptance opens the way to that leg, and never to a later call's.
	announced *leg
}

func (b *bridge) connect(l *leg) {
	if l.peer != mcptt.MediaClient {
		b.network = l
	} else if b.client != l {
		b.client, b.session = l, floor.ServerSession{}
	}
	b.resume()
}

// review follows every change of the legs or the session.
func (b *bridge) review() {
	b.open = b.client != nil && b.network != nil && (!b.client.terms.PreEstablished || b.session.Open() && b.announced == b.network)
}

func (b *bridge) resume() {
	b.review()
	for _, l := range [...]*leg{b.network, b.client} {
		if l != nil {
			l.resume()
		}
	}
}

func (b *bridge) disconnect(l *leg) {
	switch l {
	case b.network:
		b.network, b.announced = nil, nil
	case b.client:
		b.client, b.session = nil, floor.ServerSession{}
	}
	b.review()
}

func (b *bridge) gate(l *leg, p *packet) verdict {
	_, sessionControl := p.control.(*floor.SessionMessage)
	switch {
	case l != b.client && l != b.network:
		return drop
	case sessionControl && l == b.client && l.terms.PreEstablished:
		return pass
	case sessionControl:
		return drop
	case b.open:
		return pass
	case l == b.network: // it belongs to one call, so what it holds is never stale
		return hold
	}
	return drop
}

func (b *bridge) take(l *leg, p *packet) (timersChanged bool) {
	to := b.client
	if l == b.client {
		to = b.network
	}
	switch m := p.control.(type) {
	case nil:
		to.sendSpeech(p)
	case *floor.Message:
		to.sendControl(m)
	case *floor.SessionMessage:
		b.did(b.session.Receive(b.s.now, m))
		if b.network != nil {
			b.network.resume()
		}
		return true
	}
	return false
}

func (b *bridge) did(r floor.Result, next floor.ServerSession) {
	b.session = next
	b.review()
	for _, send := range r.Send {
		b.client.sendControl(send.Packet)
	}
	b.s.reportControls(r.Controls, b.client.call.id, b.client.id)
}

func (b *bridge) signal(l *leg, c mcptt.Control) bool {
	if l != b.client || !l.terms.PreEstablished || c.Kind != mcptt.ControlConnect && c.Kind != mcptt.ControlDisconnect {
		return false
	}
	if c.Kind == mcptt.ControlConnect {
		b.announced = b.network
	} else if b.network != nil {
		b.network.hurry()
	}
	b.did(b.session.Signal(b.s.now, l.terms.Floor, c))
	b.resume()
	return true
}

func (b *bridge) deadline() time.Time { return b.session.Deadline() }

func (b *bridge) tick() {
	if b.client != nil {
		b.did(b.session.Tick(b.s.now))
	}
}
