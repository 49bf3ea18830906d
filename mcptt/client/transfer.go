package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// clauseTransfer is second-hand. The call that follows a transfer is from the text.
const clauseTransfer mcptt.Clause = "11.1.8"

// transfer is why a call was placed: By asked for it to take the place of Call.
type transfer struct {
	By   mcptt.UserID `json:"by"`
	Call mcptt.LegID  `json:"call"`
}

// transfer asks the other user to call a third. Whom the user may name is the server's to check.
func (r *run) transfer(c *call, cmd Transfer) error {
	to, err := targets(cmd.ToAlias, cmd.To)
	if err != nil {
		return err
	}
	if !c.isPrivate() || c.Peer == "" {
		return impossible("call %d is not a private call with a known user", c.ID)
	}
	r.At(clauseTransfer, "")
	if err := r.need("authorise", mcptt.AllowCallTransfer, "the user may not transfer a call"); err != nil {
		return err
	}
	if err := r.expect(expectation{Transferee: c.Peer, Call: c.ID}, r.AnswerTimeout()); err != nil {
		return err
	}
	r.Decide(mcptt.Forward, "send")
	return r.sendMessage(toRedirect, c.ID, c.Peer, &mime.Info{
		RequestType: mime.TransferRequest, CalledParty: to[0], CallToAlias: mime.FlagOf(cmd.ToAlias != ""),
	})
}

// onTransferRequest calls the third user (11.1.1.2.1.1 step 14A), over the pre-established
// session if that is idle. The old call stays until the new one is up.
func (r *run) onTransferRequest(info *mime.Info) error {
	r.Decision.Clause = clauseTransfer
	if !usable(info.CallingUser) || !usable(info.CalledParty) {
		return badRequest("a transfer needs <mcptt-calling-user-id> and <mcptt-called-party-id>")
	}
	if err := r.followsRedirection(info.CalledParty); err != nil {
		return err
	}
	by := mcptt.UserID(info.CallingUser)
	old := r.s.find(func(c *call) bool { return c.isPrivate() && c.Phase == Established && c.Peer.Equal(by) })
	if old == nil {
		return unexpected("the client is not in a private call with the user who transfers")
	}
	underWay := func(c *call) bool {
		return c.Phase == Calling && c.Plan.Transfer != nil && c.Plan.Transfer.Call == old.ID
	}
	if r.s.find(underWay) != nil {
		return unexpected("the call is being transferred already")
	}
	listen := onlyListens(r.dialog(old))
	c := &call{Shared: !listen, Privileged: old.Privileged, Plan: plan{
		Targets: []mcptt.URI{info.CalledParty}, Listen: listen, Transfer: &transfer{By: by, Call: old.ID},
	}}
	if usable(old.Alias) {
		c.Alias = old.Alias
	}
	return r.placeInstead(c, mcptt.Notice{Kind: mcptt.NoticeTransferred, Previous: old.ID, Peer: by})
}

// completeTransfer reports a transferred call that is up, and ends the old one.
func (r *run) completeTransfer(c *call) error {
	t := c.Plan.Transfer
	if t == nil {
		return nil
	}
	if err := r.reportTransfer(t, mime.Success); err != nil {
		return err
	}
	if old := r.s.call(t.Call); old != nil {
		return r.leave(old, mcptt.Notice{Reason: "the call was transferred"})
	}
	return nil
}

func (r *run) reportTransfer(t *transfer, outcome mime.Outcome) error {
	return r.sendMessage(toReport, t.Call, t.By, &mime.Info{ResponseType: mime.TransferResponse, TransferOutcome: outcome})
}

func (r *run) onTransferResponse(info *mime.Info) error {
	r.Decision.Clause = clauseTransfer
	e, found, err := r.takeExpected(func(e expectation) bool { return e.Transferee.Equal(mcptt.UserID(info.CallingUser)) })
	if err != nil {
		return err
	}
	if !found {
		return unexpected("the client has not asked this user for a transfer")
	}
	if info.TransferOutcome != mime.Success {
		r.s.Expected = append(r.s.Expected, e) // a call that failed because it was forwarded may yet succeed
	}
	r.notify(mcptt.Notice{Kind: mcptt.NoticeTransferOutcome, Leg: e.Call, Peer: e.Transferee, Outcome: info.TransferOutcome})
	return nil
}
