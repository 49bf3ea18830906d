package enginetest

import (
	"context"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type transaction struct {
	leg    mcptt.LegID
	method mcptt.Method
}

// carryOut does what the comment on mcptt.Decision asks of a host.
func (d *Driver[C]) carryOut(ev mcptt.Event, decision mcptt.Decision) {
	d.t.Helper()
	if decision.Action == mcptt.Reject {
		require.NotEmpty(d.t, decision.Reason, "a refusal has no reason")
	}
	require.NoError(d.t, d.system.Store.Apply(decision.Updates...))
	delete(d.Timers, ev.Timer)
	for _, change := range decision.Timers {
		if delete(d.Timers, change.Timer); !change.Stop {
			d.Timers[change.Timer] = change.After
		}
	}
	if req := ev.Request; req != nil && req.Method != mcptt.MethodAck {
		d.owed[transaction{decision.Leg, req.Method}]++
		if d.opens(ev, decision) {
			require.False(d.t, d.legs[decision.Leg] || d.closed[decision.Leg], "leg %d is used again", decision.Leg)
			d.legs[decision.Leg] = true
		}
	}
	decision.Send = slices.Clone(decision.Send)
	for i := range decision.Send {
		d.transmit(&decision.Send[i])
	}
	for _, leg := range decision.Closed {
		delete(d.legs, leg)
		d.closed[leg] = true
	}
	d.Last = decision
	d.checkLeftovers()
}

// opens reports whether a request opened a leg. One that is refused outright opens none.
func (d *Driver[C]) opens(ev mcptt.Event, decision mcptt.Decision) bool {
	if ev.Leg == mcptt.NewLeg {
		return decision.Leg != mcptt.NewLeg && (decision.Action != mcptt.Reject || len(decision.Closed) > 0)
	}
	return len(d.legs)+len(d.closed) == 0 && !d.Call.Ended()
}

func (d *Driver[C]) transmit(out *mcptt.Outgoing) {
	d.t.Helper()
	switch {
	case out.Request != nil:
		require.False(d.t, d.closed[out.Leg], "%s goes on leg %d, which is closed", out.Request.Method, out.Leg)
		d.legs[out.Leg] = true
		out.Request = Wire(d.t, out.Request)
		require.Nil(d.t, out.Request.Fault)
	case out.Response != nil:
		answered := transaction{out.Leg, out.Response.Method}
		require.Positive(d.t, d.owed[answered], "%d answers no request: %v", out.Response.Status, answered)
		if !out.Response.Status.Provisional() {
			d.owed[answered]--
		}
		out.Response = WireResponse(d.t, out.Response)
		require.Nil(d.t, out.Response.Fault)
	default:
		require.True(d.t, d.legs[out.Leg], "a control message goes on leg %d, which is not open", out.Leg)
	}
}

func (d *Driver[C]) checkLeftovers() {
	d.t.Helper()
	for request, owed := range d.owed {
		require.True(d.t, owed == 0 || d.legs[request.leg], "a request has no final response: %v", request)
	}
	for leg := range d.media {
		require.False(d.t, d.closed[leg], "leg %d is closed and holds media", leg)
	}
	if !d.Call.Ended() {
		require.NotEmpty(d.t, d.Timers, "no timer would end the call")
		return
	}
	require.Empty(d.t, d.Timers, "the call has ended with timers running")
	require.Empty(d.t, d.legs, "the call has ended with legs open")
	require.Empty(d.t, d.media, "the call has ended with media reserved")
	for _, record := range d.system.Store.Records() {
		if owner := ownerOf(record); owner != "" {
			require.NotEqual(d.t, d.Call.ID(), owner, "the call has ended and left a %T", record)
		}
	}
}

func ownerOf(record mcptt.Record) mcptt.CallID {
	switch r := record.(type) {
	case mcptt.Session:
		return r.Call
	case mcptt.Participation:
		return r.Call
	case mcptt.PrivateEmergency:
		return r.Call
	}
	return ""
}

// ledger notes which legs of one call hold media. A failed reservation counts: it may hold something.
type ledger struct {
	mcptt.MediaPlane
	legs map[mcptt.LegID]bool
}

func (l ledger) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	l.legs[r.Leg] = true
	return l.MediaPlane.Reserve(ctx, r)
}

func (l ledger) Release(ctx context.Context, call mcptt.CallID, leg mcptt.LegID) {
	delete(l.legs, leg)
	l.MediaPlane.Release(ctx, call, leg)
}
