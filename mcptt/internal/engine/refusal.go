package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The RFCs that decide where TS 24.379 leaves it to them.
const (
	RFC3261 mcptt.Clause = "RFC 3261"
	RFC4028 mcptt.Clause = "RFC 4028"
)

// Refusal is a check's "no". It travels as an error, so that a procedure has one way out,
// and Run.Finish turns it into a Decision.
type Refusal struct {
	Step    mcptt.Step
	Status  mcptt.Status
	Warning mcptt.Warning
	Reason  string
	Needs   mcptt.Element
	// Explained sends Reason in a Warning, after any numbered one.
	Explained bool
	// Header and Body are added to the response.
	Header mcptt.Header
	Body   mime.Body
}

// Refuse makes a Refusal.
func Refuse(step mcptt.Step, status mcptt.Status, warning mcptt.Warning, reason string) *Refusal {
	return &Refusal{Step: step, Status: status, Warning: warning, Reason: reason}
}

// Forbid makes a 403 for want of a configuration element.
func Forbid[E mcptt.Right | mcptt.GroupRight | mcptt.Element](step mcptt.Step, warning mcptt.Warning, needs E, reason string) *Refusal {
	return &Refusal{Step: step, Status: mcptt.StatusForbidden, Warning: warning, Reason: reason, Needs: mcptt.Element(needs)}
}

func (f *Refusal) Error() string {
	return fmt.Sprintf("step %s refuses with %d: %s", f.Step, f.Status, f.Reason)
}

// Reject records a refusal as the verdict and returns its response, for a procedure that
// refuses and still has things to do.
func (r *Run) Reject(f *Refusal) *mcptt.Response {
	d := &r.Decision
	d.Action, d.Step, d.Status, d.Warning, d.Reason, d.Needs = mcptt.Reject, f.Step, f.Status, f.Warning, f.Reason, f.Needs
	resp := &mcptt.Response{Status: f.Status, Header: slices.Clip(f.Header), Body: f.Body}
	if f.Warning != 0 {
		resp.Header = append(resp.Header, r.Warning(f.Warning))
	}
	if f.Explained || f.Warning == 0 && namesCause(f.Status) {
		resp.Header = append(resp.Header, WarningField(r.Env.Host, f.Reason))
	}
	return resp
}

// namesCause is true where the request itself is at fault. Other reasons stay in the Decision,
// since they would tell a caller about other users' rights and whereabouts.
func namesCause(s mcptt.Status) bool {
	switch s {
	case mcptt.StatusBadRequest, mcptt.StatusRequestEntityTooLarge, mcptt.StatusUnsupportedMediaType,
		mcptt.StatusNotAcceptableHere, mcptt.StatusMessageTooLarge:
		return true
	}
	return false
}

// Warning returns the header field for an MCPTT warning.
func (r *Run) Warning(w mcptt.Warning) mcptt.Field { return WarningField(r.Env.Host, w.String()) }

// WarningField writes any text as a Warning (clause 4.4).
func WarningField(host, text string) mcptt.Field {
	return mcptt.Field{Name: "Warning", Value: "399 " + cmp.Or(host, "mcptt") + " " + sipsyntax.Quote(text)}
}

// AsRefusal returns the Refusal that err is, or nil.
func AsRefusal(err error) *Refusal {
	refusal, _ := errors.AsType[*Refusal](err)
	return refusal
}
