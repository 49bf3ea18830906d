package client

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// clauseForwarding is second-hand. The call that follows a forwarding is from the text.
const clauseForwarding mcptt.Clause = "11.1.9"

// maxForwardings ends a loop that the servers do not.
const maxForwardings = 32

// history is who has forwarded a call so far.
type history struct {
	Immediate []mcptt.URI `json:"immediate,omitempty"`
	Other     []mcptt.URI `json:"other,omitempty"`
	Sequence  int         `json:"sequence,omitempty"`
}

func historyIn(info *mime.Info) history {
	return history{slices.Clone(info.ForwardedImmediately), slices.Clone(info.ForwardedOtherwise), info.ForwardingSequence}
}

// write puts both lists into info, also when they are empty.
func (h history) write(info *mime.Info) {
	info.ForwardedImmediately = append([]mcptt.URI{}, h.Immediate...)
	info.ForwardedOtherwise = append([]mcptt.URI{}, h.Other...)
	info.ForwardingSequence = h.Sequence
}

// forwarding is a request to call somebody else, with the history that the new call will have.
type forwarding struct {
	By      mcptt.UserID `json:"by"`
	To      mcptt.UserID `json:"to"`
	History history      `json:"history"`
}

// forwardSteps is 11.1.9: the called user forwards a call by hand. It is second-hand, so its steps
// have names.
var forwardSteps = engine.Steps[*redirecting]{
	{Step: "command", Do: (*redirecting).canForward},
	{Step: "authorise", Do: (*redirecting).mayForward},
	{Step: "forward", Do: (*redirecting).sendForwarding},
}

// takeForwardingSteps is 11.1.9: being asked to call somebody else. The MESSAGE comes before or
// after the failure of our call.
var takeForwardingSteps = engine.Steps[*redirected]{
	{Step: "body", Do: (*redirected).namesForwarding},
	{Step: "target", Do: (*redirected).notToSelf},
	{Step: "policy", Do: (*redirected).followsRedirections},
	{Step: "expected", Do: (*redirected).findForwardedCall},
	{Step: "loop", Do: (*redirected).notForwardedTooOften},
	{Step: "call", Do: (*redirected).callNewTarget},
}

func (r *run) forward(c *call, cmd Forward) error {
	return r.sendElsewhere(forwardSteps, c, cmd.To, cmd.ToAlias)
}

func (p *redirecting) canForward(mcptt.Step) error {
	if p.c.Type != mime.Private || p.c.WithoutInvite {
		return impossible("call %d cannot be forwarded", p.c.ID)
	}
	return nil
}

func (p *redirecting) mayForward(step mcptt.Step) error {
	p.At(clauseForwarding, "")
	return p.need(step, mcptt.AllowManualForwarding, "the user may not forward a call by hand")
}

// sendForwarding tells the caller whom to call instead. The call rings on until they have accepted
// that, so that a forwarding which is refused does not cost it.
func (p *redirecting) sendForwarding(step mcptt.Step) error {
	c := p.c
	info := &mime.Info{
		RequestType: mime.ForwardRequest, ForwardingReason: mime.ForwardManualInput,
		ForwardingOriginalTarget: p.to, ForwardingTargetIsAlias: mime.FlagOf(p.toAlias),
		ForwardedBy: mcptt.URI(p.env.User), ForwardedByAlias: mcptt.URI(c.Alias),
	}
	c.History.write(info)
	p.Decide(mcptt.Forward, step)
	return p.sendMessage(toForward, c.ID, c.Peer, info)
}

// forwardingAccepted refuses the call, which makes the caller place the new one.
func (r *run) forwardingAccepted(c *call) error {
	r.At(clauseForwarding, "")
	r.refuse(c, engine.Refuse("forward", mcptt.StatusTemporarilyUnavailable, mcptt.WarnForwarded, "the user forwarded the call"))
	return r.end(c, mcptt.Notice{Warning: mcptt.WarnForwarded})
}

func (r *run) onForwardRequest(info *mime.Info) error {
	r.Decision.Clause = clauseForwarding
	return follow(r, takeForwardingSteps, &redirected{run: r, info: info, by: info.ForwardedBy, to: info.ForwardingTarget})
}

func (p *redirected) namesForwarding(mcptt.Step) error {
	if !isIdentity(p.by) || !isIdentity(p.to) || p.info.ForwardingReason == "" {
		return badRequest("a forwarding needs <forwarded-by-mcptt-id>, <forwarding-target-id> and <forwarding-reason>")
	}
	return nil
}

func (p *redirected) findForwardedCall(mcptt.Step) error {
	placedTo := func(c *call) bool {
		return c != nil && (c.isPrivate() && c.Phase == Calling || c.unconfirmed() && p.info.ForwardingReason == mime.ForwardNoAnswer) &&
			slices.ContainsFunc(c.Plan.Targets, p.by.Equal)
	}
	e, failed, err := p.takeExpected(func(e expectation) bool { return placedTo(e.Forwarded) })
	if err != nil {
		return err
	}
	if p.old, p.failed = e.Forwarded, failed; !failed {
		p.old = p.s.find(func(c *call) bool { return placedTo(c) && c.EarlyForwarding == nil })
	}
	if p.old == nil {
		return unexpected("the client has not just called the user who forwards")
	}
	return nil
}

func (p *redirected) notForwardedTooOften(step mcptt.Step) error {
	if p.old.History.after(p.info).Sequence > maxForwardings {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnTooManyForwardings, "the call was forwarded too often")
	}
	return nil
}

// callNewTarget places the call now, or as soon as the old one has failed.
func (p *redirected) callNewTarget(mcptt.Step) error {
	f := forwarding{By: mcptt.UserID(p.by), To: mcptt.UserID(p.to), History: p.old.History.after(p.info)}
	if p.failed {
		return p.followForwarding(p.old, f)
	}
	if p.old.Phase == Calling {
		p.old.EarlyForwarding = &f
		return nil
	}
	if err := p.leave(p.old, mcptt.Notice{Warning: mcptt.WarnForwarded}); err != nil {
		return err
	}
	return p.followForwarding(p.old, f)
}

// unconfirmed is true of a private call of ours that a server has answered for the called user, who
// may yet fail to answer. Only a server can give that as the reason for a forwarding.
func (c *call) unconfirmed() bool {
	return c.Outgoing && c.Type == mime.Private && c.Phase == Established && c.AnswerState == mcptt.Unconfirmed
}

// released ends a call that the server has ended. If it was unconfirmed, its forwarding may follow.
func (r *run) released(c *call, n mcptt.Notice) error {
	before := *c
	before.Leg, before.key = engine.Leg{}, nil
	if err := r.end(c, n); err != nil || !before.unconfirmed() || n.Release != "" {
		return err
	}
	return r.expect(expectation{Forwarded: &before}, 0)
}

// after adds the user who forwards to the list for their reason (11.1.1.2.1.1 steps 14Bb to 14Bd).
// A MESSAGE cannot shorten the lists that we sent.
func (h history) after(info *mime.Info) history {
	longer := func(ours, theirs []mcptt.URI) []mcptt.URI {
		if len(theirs) > len(ours) {
			return slices.Clone(theirs)
		}
		return slices.Clone(ours)
	}
	h.Immediate, h.Other = longer(h.Immediate, info.ForwardedImmediately), longer(h.Other, info.ForwardedOtherwise)
	h.Sequence = min(max(h.Sequence, info.ForwardingSequence), maxForwardings) + 1
	if info.ForwardingReason == mime.ForwardImmediate {
		h.Immediate = append(h.Immediate, info.ForwardedBy)
	} else {
		h.Other = append(h.Other, info.ForwardedBy)
	}
	return h
}

// followForwarding places the call again as it was, to the new target (step 14B).
func (r *run) followForwarding(old *call, f forwarding) error {
	c := &call{PreEstablished: old.PreEstablished, Alias: old.Alias, Privileged: old.Privileged, History: f.History, Plan: old.Plan}
	c.Plan.Priority = higher(c.Plan.Priority, old.Priority)
	if old.unconfirmed() && old.Priority == mcptt.Emergency && r.fireAlert(old, overridden) { // nobody has seen it yet
		c.Plan.Alert = true
	}
	c.Plan.Targets, c.Plan.ToAlias, c.Plan.CalledAlias = []mcptt.URI{mcptt.URI(f.To)}, false, ""
	return r.placeInstead(c, mcptt.Notice{Kind: mcptt.NoticeForwarded, Previous: old.ID, Peer: f.By})
}
