package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// remove takes one party out of the call (10.1.1.4.4.3).
func (f *Focus) remove(p *Party, why engine.Parting, farewell *mime.Info) error {
	if p.State == engine.Invited {
		p.Refuse(f.Run, &mcptt.Response{Status: mcptt.StatusForbidden})
	}
	p.HangUp(f.Run, farewell)
	return f.onLeft(p, why)
}

// onRelease carries out an operator's order (10.1.1.4.4.2, 10.1.1.4.4.3).
func (f *Focus) onRelease(order *mcptt.Release) error {
	if order.User == "" && f.Live() {
		f.Run.At(engine.ClauseRelease, "operator")
		f.release(engine.ByAdministrator())
	}
	for _, p := range f.seatsOf(order.User.Key()) {
		if !f.Live() || !engine.SameClient(p.Client, order.Client) {
			continue
		}
		f.Run.At(engine.ClauseRelease, "operator")
		if err := f.remove(f.Party(p.ID), engine.Left, engine.ByAdministrator()); err != nil {
			return err
		}
	}
	return nil
}

// Summary describes the call to an operator, unless it has been released.
func (s State) Summary() (mcptt.CallSummary, bool) {
	if !s.Live() {
		return mcptt.CallSummary{}, false
	}
	summary := mcptt.CallSummary{ID: s.ID, Type: s.Type, Priority: s.Urgency.Priority, Group: s.Group}
	for _, p := range s.Parties.All() {
		if p.Seat != noSeat && !p.isPeer() {
			summary.Participants = append(summary.Participants, mcptt.Participant{User: p.User, Client: p.Client, Connected: p.Seat == seatJoined})
		}
	}
	return summary, true
}
