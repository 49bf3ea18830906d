package engine

import (
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Parting is why a device is out of its call. A participating function passes it on in the Reason
// of its BYE (RFC 3326), because a group's focus treats each differently. That is our own policy.
type Parting string

// The partings, by their cause in Reason.
const (
	// Left means that somebody chose to end it. The device is not invited again.
	Left Parting = ""
	// Lost means that the device has forgotten the dialog, or is silent. It is invited afresh.
	Lost Parting = "481"
	// Barred means that the device is no longer entitled. It is invited when it is entitled again.
	Barred Parting = "403"
	// Doubted is only between the two ends of a pre-established session. The session cannot be relied
	// on, so a call that is being set up over it goes on demand, and the client sets up another.
	Doubted Parting = "491"
)

// Header is the Reason field that says so.
func (p Parting) Header() mcptt.Header {
	if p == Left {
		return nil
	}
	return mcptt.Header{{Name: "Reason", Value: "SIP;cause=" + string(p)}}
}

// PartingIn reads the Reason of a BYE, or of a REFER that leaves a call.
func PartingIn(bye mcptt.Header) Parting {
	for value := range bye.Values("Reason") {
		protocol, params := sipsyntax.CutParams(value)
		cause, _ := sipsyntax.Param(params, "cause")
		switch p := Parting(cause); {
		case !strings.EqualFold(protocol, "SIP"):
		case p == Barred, p == Doubted:
			return p
		case p == Lost, p == "408", p == "503": // the last two are a SIP core's, for a device out of coverage
			return Lost
		}
	}
	return Left
}

// Part is HangUp with the reason for it.
func (l *Leg) Part(r *Run, why Parting, farewell *mime.Info) {
	if l.Active() {
		l.Parting = why
		l.HangUp(r, farewell)
	}
}

// ByAdministrator is the body of a BYE that an operator or a changed document has caused.
func ByAdministrator() *mime.Info { return &mime.Info{ReleaseReason: mime.AdministratorAction} }
