package participating

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// expel takes from a device all that it holds here. A call that was ringing goes on to the user's
// other devices, or else to where the user has unanswered calls forwarded.
func (s *state) expel(r *engine.Run, disabled bool) error {
	var farewell *mime.Info
	if disabled {
		farewell = engine.ByAdministrator()
	}
	if s.Subscription.active() {
		s.Subscription.reject(r)
		return nil
	}
	s.endDoubt(r)
	if s.Client.State == engine.Invited {
		s.Client.Refuse(r, &mcptt.Response{Status: mcptt.StatusForbidden})
	}
	s.Client.HangUp(r, farewell)
	switch {
	case s.ringsElsewhere():
	case s.Call.NoAnswer != nil && !disabled:
		s.closeSession(r)
		r.StopTimer(timerTNP1)
		return s.noAnswer(r)
	default:
		s.clientGone(r, engine.Barred, farewell)
	}
	return nil
}

// endCallFor ends the call at both sides as an administrator's doing, and leaves a pre-established session up.
func (s *state) endCallFor(r *engine.Run, why engine.Parting) {
	s.Network.Part(r, why, engine.ByAdministrator())
	s.releaseClient(r, engine.ByAdministrator())
}

// release carries out an operator's order, if it is about this call's user and device.
func (s *state) release(r *engine.Run, order *mcptt.Release) {
	if !s.Network.Active() || order.User != "" && !order.User.Equal(s.User) {
		return
	}
	for _, b := range s.Branches {
		if order.Client != "" && engine.SameClient(order.Client, b.Device.Client) {
			s.turnTo(b.Leg.ID)
		}
	}
	if !engine.SameClient(order.Client, s.Device.Client) {
		return
	}
	r.At(engine.ClauseRelease, "operator")
	s.stopRingingAt(r, engine.ByAdministrator(), func(d device) bool { return engine.SameClient(order.Client, d.Client) })
	if len(s.Branches) > 0 {
		s.Client.HangUp(r, engine.ByAdministrator())
		s.ringsElsewhere()
		return
	}
	s.endCallFor(r, engine.Left)
}

// Summary describes the call to an operator. There is none for an idle pre-established session,
// a MESSAGE or a subscription.
func (c Call) Summary() (mcptt.CallSummary, bool) {
	s := c.s
	if s == nil || !s.Network.Active() {
		return mcptt.CallSummary{}, false
	}
	summary := mcptt.CallSummary{
		ID: s.ID, Type: s.Call.Type, Priority: s.Call.Priority, Group: s.Call.Group, Peer: s.Call.peer(),
		Participants: []mcptt.Participant{{User: s.User, Client: s.Device.Client, Connected: s.Network.Connected}},
	}
	for _, b := range s.Branches {
		if p := (mcptt.Participant{User: s.User, Client: b.Device.Client}); p.Client == "" || !slices.Contains(summary.Participants, p) {
			summary.Participants = append(summary.Participants, p)
		}
	}
	return summary, true
}
