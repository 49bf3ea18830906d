package node

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// TraceID follows a call through every role and server. It is the icid-value of the first request's
// P-Charging-Vector (RFC 7315), or else one that the first node makes. All that follows from that
// request carries it on in that field. It is printable ASCII, and grants nothing.
type TraceID string

const (
	chargingVector = "P-Charging-Vector"
	maxChargingID  = 256
)

// origin is the request that began a call, as far as the legs that open later need it.
type origin struct {
	Trace  TraceID      `json:"trace,omitempty"`
	Passed mcptt.Header `json:"passed,omitempty"`
}

// chargingParam returns "" for a value that is absent, or not fit to repeat.
func chargingParam(h mcptt.Header, name string) string {
	value, _ := sipsyntax.Param(h.Get(chargingVector), name)
	if len(value) > maxChargingID || strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return ""
	}
	return value
}

func writeParam(name, value string) string {
	if value == "" {
		return ""
	}
	if !sipsyntax.IsToken(value) {
		value = sipsyntax.Quote(value)
	}
	return name + value
}

// traceOf names what a request begins. One of our own follows from the Call-ID, so that a second
// attempt has the same, and a client, whose core keeps that field from it, has none.
func (n *Node) traceOf(in *inbound) TraceID {
	if n.client != nil {
		return ""
	}
	if icid := chargingParam(in.req.Header, "icid-value"); icid != "" {
		return TraceID(icid)
	}
	seed := "trace " + in.callID
	if in.toTag != "" && in.method == mcptt.MethodRefer { // one session carries many calls
		seed += " " + strconv.FormatUint(uint64(in.seq), 10)
	}
	sum := sha256.Sum256([]byte(seed))
	return TraceID(hex.EncodeToString(sum[:12]))
}

// peerRequest keeps what a request's responses repeat, its charging vector included.
func (n *Node) peerRequest(in *inbound) peerRequest {
	a := newPeerRequest(in.req, in.envelope)
	if icid := chargingParam(in.req.Header, "icid-value"); icid != "" && n.client == nil && (in.side == Users || in.side == Servers) {
		a.Charging = writeParam("icid-value=", icid) + writeParam(";orig-ioi=", chargingParam(in.req.Header, "orig-ioi")) +
			writeParam(";term-ioi=", n.ims.Operator)
	}
	return a
}

// begin makes a request the origin of the legs that this turn opens.
func (t *turn) begin(in *inbound) {
	t.result.Trace, t.cause = t.n.traceOf(in), cause{message: in.req, begins: true}
	if t.before == nil {
		t.after.origin = origin{t.result.Trace, t.n.passed(in.req.Header)}
	}
}

// beginsNextCall reports whether the turn's request begins a call in a record that is older: a
// pre-established session, or a group that has had an alert or emergency but has nobody in a call.
func (t *turn) beginsNextCall(d *mcptt.Decision) bool {
	req, _ := t.cause.message.(*mcptt.Request)
	if !t.cause.begins || t.before == nil || t.n.client != nil || d.Action == mcptt.Reject {
		return false
	}
	if t.isSession() {
		return req.Method == mcptt.MethodInvite || req.Method == mcptt.MethodRefer &&
			slices.ContainsFunc(d.Send, func(out mcptt.Outgoing) bool { return out.Request != nil && out.Request.Method == mcptt.MethodInvite })
	}
	if req.Method != mcptt.MethodInvite {
		return false
	}
	for _, d := range t.before.dialogs.All() {
		if d.Media {
			return false
		}
	}
	return true
}

func (t *turn) isSession() bool {
	_, is := t.before.call.(participating.Call)
	return is
}

// renewOrigin makes the turn's request the origin. The legs that are open keep their trace, but for
// a session's own, which serves the new call.
func (t *turn) renewOrigin() {
	for leg, d := range t.before.dialogs.All() {
		if d.Trace == "" && (leg != mcptt.FirstLeg || !t.isSession()) {
			t.edit(leg).Trace = t.before.origin.Trace
		}
	}
	t.after.origin = origin{t.result.Trace, t.n.passed(t.cause.message.(*mcptt.Request).Header)}
}

// follow gives the turn the trace of its event's leg.
func (t *turn) follow(leg mcptt.LegID) {
	if d := t.before.dialog(leg); d != nil && !t.cause.begins {
		t.result.Trace = t.traceOf(d)
	}
}

// adopt gives a new dialog the turn's trace. Most have their call's, and so store none.
func (t *turn) adopt(d *dialog) *dialog {
	if t.result.Trace != t.after.origin.Trace {
		d.Trace = t.result.Trace
	}
	return d
}

// traceOf is empty for a call that was stored before there were traces.
func (t *turn) traceOf(d *dialog) TraceID { return cmp.Or(d.Trace, t.after.origin.Trace) }

// charge adds the charging vector to a request that the node owns.
func (t *turn) charge(d *dialog, req *mcptt.Request) {
	if trace := t.traceOf(d); trace != "" {
		value := writeParam("icid-value=", string(trace)) + writeParam(";orig-ioi=", t.n.ims.Operator)
		req.Header = append(req.Header, mcptt.Field{Name: chargingVector, Value: value})
	}
}
