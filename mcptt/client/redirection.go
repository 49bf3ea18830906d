package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file has what transfer and forwarding share.

// redirecting is the user's request to send the other side of a call to somebody else.
type redirecting struct {
	*run
	c       *call
	to      mcptt.URI
	toAlias bool
}

func (r *run) sendElsewhere(steps engine.Steps[*redirecting], c *call, user mcptt.UserID, alias mcptt.AliasID) error {
	to, err := targets(alias, user)
	if err != nil {
		return err
	}
	return follow(r, steps, &redirecting{run: r, c: c, to: to[0], toAlias: alias != ""})
}

// redirected is a MESSAGE by which one user asks the client to call another.
type redirected struct {
	*run
	info   *mime.Info
	by, to mcptt.URI
	// old is the call that the new one replaces, and failed says that it has ended already.
	old    *call
	failed bool
}

func (p *redirected) notToSelf(step mcptt.Step) error {
	if p.to.Equal(mcptt.URI(p.env.User)) {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the user is asked to call themselves")
	}
	return nil
}

func (p *redirected) followsRedirections(step mcptt.Step) error {
	if p.env.RefuseRedirections {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNotAllowed, "the client follows no transfer or forwarding")
	}
	return nil
}

// placeInstead places the private call that a transfer or forwarding leads to.
func (r *run) placeInstead(c *call, why mcptt.Notice) error {
	c.Type = mime.Private
	c.PreEstablished = c.PreEstablished && r.s.Session.open() && r.s.sessionCall() == nil
	if err := r.admitOwn(c); err != nil {
		return err
	}
	r.tell(c, why)
	return r.place(c, mcptt.Notice{Kind: mcptt.NoticeCalling, Previous: why.Previous}, c.ID)
}
