package main

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

const (
	firstRetry   = 2 * time.Second
	longestRetry = 30 * time.Second
)

// duty is what a radio goes back to after a refused log-on. A client takes a refusal as final, but
// a late token arrives and a disabled user is enabled again, and nobody may be watching the screen.
type duty struct {
	groups  []mcptt.GroupID
	aliases []mcptt.AliasID
	// retry is nil unless an attempt is planned. wait doubles with each refusal.
	retry <-chan time.Time
	wait  time.Duration
}

func (d *duty) note(n mcptt.Notice) {
	if n.Peer != "" { // a watched user
		return
	}
	switch n.Kind {
	case mcptt.NoticeLoggedOn:
		d.wait = 0
	case mcptt.NoticeLoggedOff:
		*d = duty{}
	case mcptt.NoticeAffiliated:
		d.groups = append(slices.DeleteFunc(d.groups, n.Group.Equal), n.Group)
	case mcptt.NoticeDeaffiliated:
		d.groups = slices.DeleteFunc(d.groups, n.Group.Equal)
	case mcptt.NoticeAliasActivated:
		d.aliases = append(slices.DeleteFunc(d.aliases, n.Alias.Equal), n.Alias)
	case mcptt.NoticeAliasDeactivated:
		d.aliases = slices.DeleteFunc(d.aliases, n.Alias.Equal)
	}
}

func (d *duty) planRetry() time.Duration {
	d.wait = min(max(2*d.wait, firstRetry), longestRetry)
	wait := d.wait - rand.N(d.wait/2)
	d.retry = time.After(wait)
	return wait
}

// backOn logs on, and asks for what the user had when a log-on was refused.
func (r *radio) backOn() error {
	r.duty.retry = nil
	err := r.do(r.logOn)
	if err == nil && len(r.duty.groups) > 0 {
		err = r.do(client.Affiliate{Groups: r.duty.groups})
	}
	if err == nil && len(r.duty.aliases) > 0 {
		err = r.do(client.ActivateAliases{Aliases: r.duty.aliases})
	}
	return err
}

func (r *radio) logOff([]string) error {
	if r.duty.retry == nil {
		return r.do(client.LogOff{})
	}
	r.duty = duty{}
	r.showNotice(mcptt.Notice{Kind: mcptt.NoticeLoggedOff})
	return nil
}
