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

// forward is the called user's forwarding by hand.
func (r *run) forward(c *call, cmd Forward) error {
	to, err := targets(cmd.ToAlias, cmd.To)
	if err != nil {
		return err
	}
	if c.Type != mime.Private || c.Unsignalled {
		return impossible("call %d cannot be forwarded", c.ID)
	}
	r.At(clauseForwarding, "")
	if err := r.need("authorise", mcptt.AllowManualForwarding, "the user may not forward a call by hand"); err != nil {
		return err
	}
	info := &mime.Info{
		RequestType: mime.ForwardRequest, ForwardingReason: mime.ForwardManualInput,
		ForwardingOriginalTarget: to[0], ForwardingTargetIsAlias: mime.FlagOf(cmd.ToAlias != ""),
		ForwardedBy: mcptt.URI(r.env.User), ForwardedByAlias: mcptt.URI(c.Alias),
	}
	c.History.write(info)
	r.refuse(c, engine.Refuse("forward", mcptt.StatusTemporarilyUnavailable, mcptt.WarnForwarded, "the user forwarded the call"))
	if err := r.sendMessage(toRedirect, c.ID, c.Peer, info); err != nil {
		return err
	}
	return r.end(c, mcptt.Notice{Warning: mcptt.WarnForwarded})
}

// onForwardRequest takes the MESSAGE, which comes before or after the failure of our call.
func (r *run) onForwardRequest(info *mime.Info) error {
	r.Decision.Clause = clauseForwarding
	if !usable(info.ForwardedBy) || !usable(info.ForwardingTarget) || info.ForwardingReason == "" {
		return badRequest("a forwarding needs <forwarded-by-mcptt-id>, <forwarding-target-id> and <forwarding-reason>")
	}
	if err := r.followsRedirection(info.ForwardingTarget); err != nil {
		return err
	}
	placedTo := func(c *call) bool {
		return c != nil && c.isPrivate() && c.Phase == Calling && slices.ContainsFunc(c.Plan.Targets, info.ForwardedBy.Equal)
	}
	e, failed, err := r.takeExpected(func(e expectation) bool { return placedTo(e.Forwarded) })
	if err != nil {
		return err
	}
	c := e.Forwarded
	if !failed {
		c = r.s.find(func(c *call) bool { return placedTo(c) && c.Onward == nil })
	}
	if c == nil {
		return unexpected("the client has not just called the user who forwards")
	}
	f := forwarding{By: mcptt.UserID(info.ForwardedBy), To: mcptt.UserID(info.ForwardingTarget), History: c.History.after(info)}
	switch {
	case f.History.Sequence > maxForwardings:
		return engine.Refuse("loop", mcptt.StatusForbidden, mcptt.WarnTooManyForwardings, "the call was forwarded too often")
	case failed:
		return r.followForwarding(c, f)
	}
	c.Onward = &f
	return nil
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
	c := &call{Shared: old.Shared, Alias: old.Alias, Privileged: old.Privileged, History: f.History, Plan: old.Plan}
	c.Plan.Targets, c.Plan.ToAlias, c.Plan.CalledAlias = []mcptt.URI{mcptt.URI(f.To)}, false, ""
	return r.placeInstead(c, mcptt.Notice{Kind: mcptt.NoticeForwarded, Previous: old.ID, Peer: f.By})
}
