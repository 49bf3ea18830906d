package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file takes what the server says of a group's alerts and emergency outside a call: answers,
// receipts and notifications. It is second-hand.

// onAlertAnswered takes the final response to our MESSAGE. A cancellation is settled by its receipt,
// unless the 200 says as much. The end of another user's alert is left to the receipt, which keeps its
// place among the notifications: a late 200 would hide an alert that they have raised since.
func (r *run) onAlertAnswered(q alertAsked, resp *mcptt.Response) error {
	result := engine.Info(resp.Body)
	r.At(q.clause(), "2xx")
	switch {
	case q.Overtaken && !r.s.LoggedOff:
		r.settleEmergency(q, result.Emergency, resp)
		if err := r.alert(Alert{Group: q.Group, As: q.As}); engine.AsRefusal(err) == nil {
			return err
		}
		return nil
	case q.Alert.IsTrue() && resp.Status.Success():
		r.ownAlertIs(q.Group, true, MEAConfirmPending)
		return nil
	case !resp.Status.Success():
		if held, err := r.holdAlert(q, resp); held || err != nil {
			return err
		}
		r.Decision.Step = "4xx"
		return r.onAlertRefused(q, resp)
	}
	r.settleEmergency(q, result.Emergency, resp)
	switch {
	case result.Alert == mime.Absent || q.Alert == mime.Absent:
	case result.Alert.IsTrue():
		r.ownAlertIs(q.Group, true, MEACancelPending)
		r.notify(mcptt.Notice{Kind: mcptt.NoticeRequestFailed, Group: q.Group, Peer: q.Of, Reason: "the alert was not cancelled"})
	case q.cancelsOwn():
		r.ownAlertIs(q.Group, false, MEACancelPending, MEANoAlert)
	}
	return nil
}

func (q alertAsked) clause() mcptt.Clause {
	switch q.Alert {
	case mime.True:
		return "12.1.1.1"
	case mime.False:
		return "12.1.1.2"
	}
	return "12.1.1.5"
}

// onAlertRefused puts the machines back. The user's own emergency state stays.
func (r *run) onAlertRefused(q alertAsked, resp *mcptt.Response) error {
	confirmed := false
	update(&r.s.Groups, q.Group.Key(), func(s *GroupState) {
		switch confirmed = q.Alert.IsTrue() && s.MEA == MEAInitiated && !q.Stood && !q.Second; {
		case q.cancelsOwn():
			meaTable.fire(&s.MEA, cancelRefused)
		case q.Stood:
			meaTable.fire(&s.MEA, observed)
		case q.Alert.IsTrue() && !r.asking(q.Group, func(other alertAsked) bool { return other.Alert.IsTrue() }):
			meaTable.fire(&s.MEA, refused)
		}
	})
	if r.settleEmergency(q, mime.Absent, resp); confirmed { // by its receipt, and only the 200 was lost
		return nil
	}
	n := failure(mcptt.NoticeRequestFailed, resp)
	n.Group, n.Peer, n.Alert = q.Group, q.Of, q.Alert.IsTrue()
	if r.notify(n); n.Warning == mcptt.WarnUserUnknown {
		return r.doubtLogOn(n)
	}
	return nil
}

// settleEmergency takes the answer to our cancellation of a group's emergency, if we asked for one.
func (r *run) settleEmergency(q alertAsked, stands mime.Flag, resp *mcptt.Response) {
	switch {
	case q.Emergency != mime.False:
	case !resp.Status.Success():
		r.fireGroup(q.Group, mcptt.Emergency, cancelRefused)
	case stands.IsTrue():
		r.fireGroup(q.Group, mcptt.Emergency, cancelRefused)
		r.notify(mcptt.Notice{Kind: mcptt.NoticeRequestFailed, Group: q.Group, Priority: mcptt.Emergency, Reason: "the group's emergency goes on"})
	case stands == mime.False:
		r.emergencyCancelled(q.Group)
	}
}

// emergencyCancelled does nothing once the group is known to be in a newer emergency.
func (r *run) emergencyCancelled(group mcptt.GroupID) {
	if r.s.Groups[group.Key()].MEG == MEGCancelPending {
		r.fireGroup(group, mcptt.Emergency, cleared)
		r.notify(mcptt.Notice{Kind: mcptt.NoticePriority, Group: group, Peer: r.env.User})
		r.settleMES()
	}
}

// ownAlertIs settles the user's alert to a group and tells them, if its machine is in one of these states.
func (r *run) ownAlertIs(group mcptt.GroupID, stands bool, from ...MEA) (settled bool) {
	update(&r.s.Groups, group.Key(), func(s *GroupState) {
		for _, state := range from {
			settled = settled || s.MEA == state
		}
		if settled && stands {
			s.MEA = MEAInitiated
		} else if settled {
			s.MEA = MEANoAlert
		}
	})
	if settled {
		r.notify(mcptt.Notice{Kind: mcptt.NoticeAlert, Group: group, Alert: stands})
		r.settleMES()
	}
	return settled
}

// onReceipt takes the controlling function's word on a MESSAGE of this client (6.3.3.1.20). One that
// does not name its group is about whichever waits for it.
func (r *run) onReceipt(info *mime.Info) {
	r.At("12.1.1.1", "receipt")
	if !engine.SameClient(info.ClientID, r.env.ClientID) {
		return
	}
	group := mcptt.GroupID(info.CallingGroup)
	if group == "" {
		group = r.awaitingReceipt()
	}
	switch own := info.OriginatedBy == "" || info.OriginatedBy.Equal(mcptt.URI(r.env.User)); {
	case !own && info.Alert == mime.False:
		r.alertEnded(group, info)
	case !own:
	case info.Alert == mime.False:
		r.ownAlertIs(group, false, MEACancelPending)
	case info.Alert.IsTrue() && r.asking(group, alertAsked.cancelsOwn): // it may be the receipt of the alert itself
	case info.Alert.IsTrue():
		r.ownAlertIs(group, true, MEAConfirmPending, MEACancelPending)
	}
	switch info.Emergency {
	case mime.False:
		r.emergencyCancelled(group)
	case mime.True:
		r.fireGroup(group, mcptt.Emergency, cancelRefused)
	}
}

// awaitingReceipt returns the key of the first group with a pending alert or cancellation, which
// stands for the group.
func (r *run) awaitingReceipt() (first mcptt.GroupID) {
	for key, s := range r.s.Groups {
		waits := s.MEA == MEAConfirmPending || s.MEA == MEACancelPending || s.MEG == MEGCancelPending
		if waits && (first == "" || key < string(first)) {
			first = mcptt.GroupID(key)
		}
	}
	return first
}

// onGroupNews is 12.1.1.3: the start or end of an alert, an emergency or an imminent peril. It shows
// each, also if it repeats an earlier one: the end in between may have been missed.
func (r *run) onGroupNews(info *mime.Info, location *mime.Location) {
	r.Decision.Clause = "12.1.1.3"
	group, user := mcptt.GroupID(info.CallingGroup), mcptt.UserID(info.CallingUser)
	n := mcptt.Notice{Kind: mcptt.NoticePriority, Group: group, Peer: user, PeerAlias: mcptt.AliasID(info.CallingAlias), Priority: engine.PriorityOf(info)}
	if n.Alert = info.Alert.IsTrue(); n.Alert {
		n.Location, n.Organisation = location, info.Organisation
	}
	if info.Emergency == mime.False {
		r.fireGroup(group, mcptt.Emergency, cleared)
	}
	if info.ImminentPeril == mime.False {
		r.fireGroup(group, mcptt.ImminentPeril, cleared)
	}
	if n.Priority != mcptt.Normal {
		r.fireGroup(group, n.Priority, observed)
	}
	if info.Emergency == mime.Absent && info.ImminentPeril == mime.Absent {
		n.Kind = mcptt.NoticeMemberAlert
	}
	if n.Kind == mcptt.NoticePriority || n.Alert {
		r.notify(n)
	}
	switch {
	case n.Alert && user.Equal(r.env.User): // from another device, from before a restart, or after a cancellation that it crossed
		if r.ownAlertIs(group, true, MEANoAlert) {
			r.s.MES = true
		}
	case info.Alert == mime.False && (info.OriginatedBy != "" || !info.Emergency.IsTrue()):
		r.alertEnded(group, info)
	}
}

// alertEnded takes a cancellation that somebody else, or another device of the user, has asked for.
func (r *run) alertEnded(group mcptt.GroupID, info *mime.Info) {
	owner := mcptt.UserID(cmp.Or(info.OriginatedBy, info.CallingUser))
	if owner.Equal(r.env.User) && r.ownAlertIs(group, false, MEAInitiated, MEACancelPending) || owner == "" {
		return
	}
	r.notify(mcptt.Notice{Kind: mcptt.NoticeMemberAlert, Group: group, Peer: owner})
}
