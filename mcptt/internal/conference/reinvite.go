package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// onReinvite takes a re-INVITE with mcptt-info, which may raise or cancel a priority.
func (f *Focus) onReinvite(p *Party, req *mcptt.Request) error {
	info := req.Body.Info
	f.Run.At(clausePriority, "")
	// The leg says who asks. Only a peer speaks for others.
	by := CauseOf(p.ID, p.User, req, false)
	if p.isPeer() {
		by = CauseOf(p.ID, mcptt.UserID(info.CallingUser), req, true)
	} else if err := engine.ValidIndications("indications", info); err != nil {
		return err
	}
	if by.from, by.device = f.linkOf(p), p.Device; by.offer == nil {
		by.offer = p.Remote
	}
	switch raises := engine.PriorityOf(info) != mcptt.Normal; {
	case raises && p.isPeer():
		return f.onPeerRaise(p, engine.PriorityOf(info), by)
	case raises:
		return f.onRaise(p, req, by)
	case info.Emergency != mime.False && info.ImminentPeril != mime.False:
		return f.acceptChange("unchanged", p)
	case p.isPeer():
		return f.acceptEnd(p, by, f.peerEnds(by))
	case info.Emergency == mime.False:
		return f.onCancel(p, mcptt.Emergency, by)
	}
	return f.onCancel(p, mcptt.ImminentPeril, by)
}

func (f *Focus) onRaise(p *Party, req *mcptt.Request, by Cause) error {
	m, err := f.currentMembership(p.User)
	if err != nil {
		return err
	}
	g, err := f.authorise("raise", m, req.Body.Info, f.Urgency.Priority)
	if err != nil {
		return err
	}
	if g.alert {
		by.alert, by.location, by.organisation = true, req.Body.Location, g.organisation
	}
	p.PendingInfo = g.pendingInfo
	turn, err := f.Raise(g.priority, by)
	if err != nil {
		return err
	}
	return f.acceptTurn("raise", p, turn)
}

// onPeerRaise reads the re-INVITE as how the peer's side stands: an imminent peril there says that
// its emergency is over, though that cancellation may have been overtaken.
func (f *Focus) onPeerRaise(p *Party, priority mcptt.Priority, by Cause) error {
	before := f.Alarms
	if priority == mcptt.ImminentPeril {
		over := Cause{leg: by.leg, from: by.from, info: mime.Info{Emergency: mime.False}}
		if before.those(func(a alarm) bool { return a.From.is(by.from) }).inEmergency() {
			if _, err := f.end(over, f.peerEnds(over)); err != nil {
				return err
			}
		}
	}
	turn, err := f.Raise(priority, by)
	if turn.before = before; err != nil {
		return err
	}
	return f.acceptTurn("raise", p, turn)
}

// onCancel ends a priority, and an alert with it (6.3.3.1.13.3, .4 and .6). To cancel a priority
// that the call is not in changes nothing and needs no right: it may just have ended.
func (f *Focus) onCancel(p *Party, priority mcptt.Priority, by Cause) error {
	profile, err := f.Run.Profile(by.user)
	if err != nil {
		return err
	}
	if f.Urgency.Priority == priority {
		if refusal := f.mayCancel("cancel", profile); refusal != nil {
			if by.info.Alert == mime.False {
				refusal.Body.Info.Alert = mime.True
			}
			return refusal
		}
	}
	endsAlert := by.info.Alert == mime.False && profile.Allows(mcptt.AllowCancelEmergencyAlert)
	if by.info.Alert == mime.False && !endsAlert {
		p.PendingInfo = &mime.Info{Alert: mime.True}
	}
	return f.acceptEnd(p, by, func(a *alarm) {
		f.cancelling(priority)(a)
		a.Alert = a.Alert && (!endsAlert || !a.User.Equal(alertOwner(by)))
	})
}

func (f *Focus) acceptEnd(p *Party, by Cause, change func(*alarm)) error {
	turn, err := f.end(by, change)
	if err != nil {
		return err
	}
	return f.acceptTurn("cancel", p, turn)
}

func (f *Focus) acceptTurn(step mcptt.Step, p *Party, turn Turn) error {
	if err := f.acceptChange(step, p); err != nil {
		return err
	}
	return f.Announce(turn)
}

func (f *Focus) acceptChange(step mcptt.Step, p *Party) error {
	header := mcptt.Header{f.AssertedOn(p.ID)}
	var warning mcptt.Warning
	if p.PendingInfo != nil {
		warning = mcptt.WarnInfoPending
		header = append(header, f.Run.Warning(warning))
	}
	f.Run.Accepted(step, warning)
	err := p.AcceptReinvite(f.Run, header, f.status(""))
	f.Put(p)
	return err
}
