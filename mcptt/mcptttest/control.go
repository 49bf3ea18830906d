package mcptttest

import (
	"context"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

// controlTimeout is how long a media plane repeats a connect or disconnect message by default.
const controlTimeout = 6 * time.Second

// awaited is a server's connect or disconnect message that has no acknowledgement yet.
type awaited struct {
	hop *Hop
	due time.Time
}

// await starts the wait for an acknowledgement. The message overtakes any before it on its session.
func (n *Network) await(hop *Hop) {
	n.answered(func(sent *Hop) bool { return sent.out.SIPCallID == hop.out.SIPCallID })
	n.awaited = append(n.awaited, awaited{hop, n.clock.Now().Add(controlTimeout)})
}

// answered ends the wait for a message, and returns it if it was still waited for.
func (n *Network) answered(is func(sent *Hop) bool) *Hop {
	i := slices.IndexFunc(n.awaited, func(a awaited) bool { return is(a.hop) })
	if i < 0 {
		return nil
	}
	sent := n.awaited[i].hop
	n.awaited = slices.Delete(n.awaited, i, i+1)
	return sent
}

// deliverControl plays the media plane at both ends of a pre-established session.
func (n *Network) deliverControl(hop *Hop) (node.Result, error) {
	c := hop.Control
	if hop.to.phone == nil {
		sent := n.answered(func(sent *Hop) bool {
			return sent.out.SIPCallID == hop.out.SIPCallID && sent.Control.Kind == c.Answers && sent.Control.Session == c.Session
		})
		if sent == nil {
			return node.Result{}, nil
		}
		return n.report(sent, c.Reply)
	}
	if _, leg := hop.to.phone.State().Session(); leg != 0 && c.Kind == mcptt.ControlDisconnect {
		n.answered(func(sent *Hop) bool { return sent == hop })
	}
	return hop.to.phone.client.ReceiveControl(context.Background(), hop.out.SIPCallID, *c)
}

// report tells a server what became of its message.
func (n *Network) report(sent *Hop, reply mcptt.ControlReply) (node.Result, error) {
	c, at := sent.Control, n.servers[slices.IndexFunc(n.servers, func(s *server) bool { return &s.party == sent.from })]
	at.observed = nil
	return at.firstObserved(at.node.ReceiveControl(context.Background(), c.Call, c.Leg,
		mcptt.Control{Kind: mcptt.ControlAcknowledge, Answers: c.Kind, Session: c.Session, Reply: reply}))
}

// giveUpOldest reports the message that has waited longest as unanswered.
func (n *Network) giveUpOldest() {
	oldest := n.awaited[0]
	n.awaited = n.awaited[1:]
	n.clock.Advance(max(oldest.due.Sub(n.clock.Now()), 0))
	result, err := n.report(oldest.hop, mcptt.ReplyNone)
	n.fail(err)
	if len(result.Send) > 0 {
		n.note(Entry{From: oldest.hop.From, Note: "no acknowledgement"})
	}
	n.carryOut(oldest.hop.from, oldest.hop.From, result)
	n.carryOutObserved(oldest.hop.from)
	n.settle()
}
