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
		by = CauseOf(p.ID, mcptt.UserID(info.CallingUser), req, info.Alert != mime.Absent)
	} else if err := engine.ValidIndications("indications", info); err != nil {
		return err
	}
	if by.offer == nil {
		by.offer = p.Remote
	}
	switch {
	case engine.PriorityOf(info) != mcptt.Normal && p.isPeer():
		by.alert = info.Alert.IsTrue()
		return f.acceptRaise(p, engine.PriorityOf(info), by)
	case engine.PriorityOf(info) != mcptt.Normal:
		return f.onRaise(p, req, by)
	case info.Emergency == mime.False:
		return f.onCancel(p, mcptt.Emergency, by)
	case info.ImminentPeril == mime.False:
		return f.onCancel(p, mcptt.ImminentPeril, by)
	}
	return f.acceptChange("unchanged", p)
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
		by.alert, by.location = true, req.Body.Location
	}
	p.PendingInfo = g.pendingInfo
	return f.acceptRaise(p, g.priority, by)
}

func (f *Focus) acceptRaise(p *Party, priority mcptt.Priority, by Cause) error {
	raised, err := f.Raise(priority, by)
	if err != nil {
		return err
	}
	if err := f.acceptChange("raise", p); err != nil {
		return err
	}
	return f.AnnouncePriority(raised)
}

// onCancel ends a priority (6.3.3.1.13.4 and .6). To cancel one that the call is not in changes
// nothing and needs no right: it may just have ended.
func (f *Focus) onCancel(p *Party, priority mcptt.Priority, by Cause) error {
	ends := f.Urgency.Priority == priority
	if ends && f.Urgency.AlsoPartners && p.ID == f.Partner.Leg {
		// It ends only the partner's, so the temporary group has to hear of our user's again.
		f.Urgency.AlsoPartners = false
		f.reinvite(p, mime.Body{Info: f.announcement(Cause{user: f.Urgency.By})})
		return f.acceptChange("cancel", p)
	}
	// The partner controls the call, and a constituent's function may take back what it raised.
	if p.ID != f.Partner.Leg && (!p.isPeer() || p.ID != f.Urgency.Leg) {
		profile, err := f.Run.Profile(by.user)
		if err != nil {
			return err
		}
		if ends {
			if err := f.mayCancel(profile, &by.info); err != nil {
				return err
			}
		}
		by.alert = by.info.Alert == mime.False && profile.Allows(mcptt.AllowCancelEmergencyAlert)
		if by.info.Alert == mime.False && !by.alert {
			p.PendingInfo = &mime.Info{Alert: mime.True}
		}
	}
	urgency := f.Urgency
	if ends {
		f.Urgency = Urgency{} // for the 200, which goes out before the others are told
	}
	if err := f.acceptChange("cancel", p); err != nil || !ends {
		return err
	}
	f.Urgency = urgency
	return f.endPriority(by)
}

// mayCancel refuses with a body that says how things stay.
func (f *Focus) mayCancel(profile *mcptt.Profile, asked *mime.Info) error {
	right, stays := mcptt.AllowCancelImminentPeril, &mime.Info{ImminentPeril: mime.True}
	if f.Urgency.Priority == mcptt.Emergency {
		right, stays = mcptt.AllowCancelGroupEmergency, &mime.Info{Emergency: mime.True}
		if asked.Alert == mime.False {
			stays.Alert = mime.True
		}
	}
	var refusal *engine.Refusal
	switch {
	case !profile.Allows(right):
		refusal = engine.Forbid("cancel", 0, right, "the user may not cancel the group's "+string(f.Urgency.Priority)+" state")
	case f.partnersUrgency(), f.Urgency.AlsoPartners:
		refusal = engine.Refuse("cancel", mcptt.StatusForbidden, 0, "the partner raised the priority, and only it can cancel that")
	default:
		return nil
	}
	refusal.Body.Info = stays
	return refusal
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
