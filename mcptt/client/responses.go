package client

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// onAccepted takes the 200 for our INVITE. The media (step 1) starts last, so that no speech
// flows to somebody whose key has not been verified.
func (r *run) onAccepted(c *call, resp *mcptt.Response) error {
	r.At(c.clause(), "200")
	c.Session, c.NeedsFloor = mcptt.SessionID(c.Leg.Target), c.isGroup() && floorControlled(&c.Leg)
	r.answeredBy(c, resp.Body.Info)
	fault, err := r.keyFromCallee(c, c.Leg.Remote) // 2
	if err != nil {
		return err
	}
	if fault == "" {
		fault = r.missingKey(c)
	}
	if fault != "" {
		return r.releaseForKey(c, "200/2d", fault)
	}
	r.grant(c, alertAfter(c, resp)) // 3
	r.observe(c, engine.PriorityOf(resp.Body.Info))
	r.clearStalePriority(c)
	if c.isPrivate() {
		r.Decision.Step = "200/4"
	}
	return r.establish(c, resp.Header.AnswerState()) // 1, 3A, 4
}

// answeredBy learns who took a call that had several targets, if the server says so.
func (r *run) answeredBy(c *call, info *mime.Info) {
	if info != nil && c.isPrivate() && isIdentity(info.CalledParty) &&
		(c.Plan.ToAlias || slices.ContainsFunc(c.Plan.Targets, info.CalledParty.Equal)) {
		r.identify(c, mcptt.UserID(info.CalledParty))
	}
}

// identify narrows a call, and any emergency that it asks for, to the user who answered.
func (r *run) identify(c *call, peer mcptt.UserID) {
	r.fireAsked(c, refused)
	c.Peer = peer
	r.fireAsked(c, requested)
	r.releasePrivate()
}

// onRefused takes a 300 to 699 for our INVITE or REFER.
func (r *run) onRefused(c *call, resp *mcptt.Response) error {
	user := engine.Info(resp.Body).RequestURI
	if resp.Status == mcptt.StatusMultipleChoices && c.Type == mime.Private && c.Plan.ToAlias && isIdentity(user) {
		return r.redirect(c, user)
	}
	if held, err := r.holdIfEarly(c, resp); held || err != nil {
		return err
	}
	r.At(c.clause(), "4xx")
	return r.fail(c, failure(mcptt.NoticeFailed, resp))
}

// redirect places the call again, to the user behind the alias. The second request names no
// alias to resolve, so it cannot be redirected in turn.
func (r *run) redirect(c *call, user mcptt.URI) error {
	r.deny(c)
	c.Plan.CalledAlias, c.Plan.ToAlias, c.Plan.Targets = mcptt.AliasID(c.Plan.Targets[0]), false, []mcptt.URI{user} // 1
	c.PeerAlias = c.Plan.CalledAlias
	err := r.place(c, mcptt.Notice{Kind: mcptt.NoticeRedirected}, r.s.newLeg())
	r.Decision.Step = "300"
	return err
}

// fail ends a call that we placed and that was refused.
func (r *run) fail(c *call, n mcptt.Notice) error {
	if c.isPrivate() {
		r.fire(c, mcptt.Emergency, refused) // 6.2.8.3.5, also where MEPC is another call's
	}
	before := *c
	before.Leg, before.key = engine.Leg{}, nil
	if c.EarlyForwarding != nil {
		c.Plan.Transfer = nil // the forwarded call will report
	}
	if err := r.end(c, n); err != nil {
		return err
	}
	switch {
	case c.EarlyForwarding != nil:
		return r.followForwarding(&before, *c.EarlyForwarding)
	case n.Warning == mcptt.WarnForwarded && c.isPrivate():
		return r.expect(expectation{Forwarded: &before}, 0)
	case n.Warning == mcptt.WarnUserUnknown:
		return r.doubtLogOn(n)
	}
	return nil
}
