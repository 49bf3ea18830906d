package client

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Alert sends an emergency alert to a group, with the user's location, and sets their emergency state.
// It needs no call and starts none. The outcome is a NoticeAlert or a NoticeRequestFailed. While the
// log-on is being restored it is held for up to two minutes, with a NoticeProgress.
type Alert struct {
	// Group is by default the one that the user's profile names for alerts.
	Group mcptt.GroupID
	As    mcptt.AliasID
}

// CancelAlert ends an emergency alert to a group, however it was raised.
type CancelAlert struct {
	Group mcptt.GroupID
	// User is whose alert it is; by default the user's own.
	User mcptt.UserID
	// Emergency ends the group's emergency too. Without the right to that, it only gives a notice.
	Emergency bool
}

// CancelGroupEmergency ends the emergency of a group whose call is over, or that the user is not in.
// Alerts stay.
type CancelGroupEmergency struct{ Group mcptt.GroupID }

func (Alert) command()                {}
func (CancelAlert) command()          {}
func (CancelGroupEmergency) command() {}

// alertSteps is 12.1.1.1: raising an alert. Like the other tables of this file it is second-hand, so
// its steps have names.
var alertSteps = engine.Steps[*alerting]{
	{Step: "preconfigured", Do: (*alerting).notPreconfigured},
	{Step: "right", Do: (*alerting).mayAlert},
	{Step: "state", Do: (*alerting).noteAlert},
	{Step: "location", Do: (*alerting).addLocation},
	{Step: "send", Do: (*alerting).send},
}

// cancelAlertSteps is 12.1.1.2: cancelling an alert.
var cancelAlertSteps = engine.Steps[*alerting]{
	{Step: "right", Do: (*alerting).mayCancelAlert},
	{Step: "emergency", Do: (*alerting).addEmergencyIfAllowed},
	{Step: "state", Do: (*alerting).noteCancellation},
	{Step: "send", Do: (*alerting).send},
}

// cancelEmergencySteps is 12.1.1.5: cancelling a group's emergency outside its call.
var cancelEmergencySteps = engine.Steps[*alerting]{
	{Step: "right", Do: (*alerting).mayCancelEmergency},
	{Step: "state", Do: (*alerting).noteCancellation},
	{Step: "send", Do: (*alerting).send},
}

// alertAsked is what one of those MESSAGEs asks for.
type alertAsked struct {
	Group     mcptt.GroupID `json:"group"`
	Alert     mime.Flag     `json:"alert,omitempty"`
	Emergency mime.Flag     `json:"emergency,omitempty"`
	As        mcptt.AliasID `json:"as,omitempty"`
	// Of is set for another user's alert.
	Of mcptt.UserID `json:"of,omitempty"`
	// Stood says that the user's alert stood before this one, so a refusal leaves it standing.
	Stood bool `json:"stood,omitempty"`
	// Second says that an earlier alert had yet to be confirmed, so a confirmation may be that one's.
	Second bool `json:"second,omitempty"`
	// Overtaken says that the user has raised the alert again since this cancellation. The two may
	// arrive in either order, so the alert is sent once more when the cancellation has its answer.
	Overtaken bool `json:"overtaken,omitempty"`
	// Early says that it left before the client was logged on. Until ends its being held.
	Early bool      `json:"early,omitempty"`
	Until time.Time `json:"until,omitzero"`
}

func (q alertAsked) cancelsOwn() bool { return q.Alert == mime.False && q.Of == "" }

// alerting is such a MESSAGE in the making.
type alerting struct {
	*run
	asked    alertAsked
	rights   *mcptt.Profile
	location *mime.Location
}

func (r *run) alert(cmd Alert) error {
	if cmd.As != "" && !isIdentity(cmd.As) {
		return impossible("%q is not a functional alias", cmd.As)
	}
	return r.askAboutAlert("12.1.1.1", alertSteps, alertAsked{Group: cmd.Group, Alert: mime.True, As: cmd.As})
}

func (r *run) cancelAlert(cmd CancelAlert) error {
	asked := alertAsked{Group: cmd.Group, Alert: mime.False}
	if cmd.User != "" && !cmd.User.Equal(r.env.User) {
		if asked.Of = cmd.User; !isIdentity(cmd.User) {
			return impossible("%q is not a user", cmd.User)
		}
	}
	if cmd.Emergency {
		asked.Emergency = mime.False
	}
	return r.askAboutAlert("12.1.1.2", cancelAlertSteps, asked)
}

func (r *run) cancelGroupEmergency(cmd CancelGroupEmergency) error {
	return r.askAboutAlert("12.1.1.5", cancelEmergencySteps, alertAsked{Group: cmd.Group, Emergency: mime.False})
}

func (r *run) askAboutAlert(clause mcptt.Clause, steps engine.Steps[*alerting], asked alertAsked) error {
	if err := cmp.Or(r.onDuty(false), required("Identities.Originating", r.Env.Identities.Originating)); err != nil {
		return err
	}
	if r.env.ClientID == "" {
		return engine.Missing("ClientID")
	}
	profile, err := r.profile()
	if err != nil {
		return err
	}
	if asked.Alert != mime.Absent {
		asked.Group = cmp.Or(asked.Group, mcptt.GroupID(profile.AlertGroup.URI))
	}
	switch {
	case asked.Group == "":
		return impossible("name a group")
	case !isIdentity(asked.Group):
		return impossible("%q is not a group", asked.Group)
	}
	if r.At(clause, ""); asked.cancelsOwn() && r.takeAlertBack(asked.Group) && asked.Emergency == mime.Absent {
		return nil
	}
	asked.Early = r.s.phase() == Reconnecting
	return follow(r, steps, &alerting{run: r, asked: asked, rights: profile})
}

// asking reports whether a MESSAGE about the group that matches has no answer yet.
func (r *run) asking(group mcptt.GroupID, matches func(alertAsked) bool) bool {
	return slices.ContainsFunc(r.s.Requests, func(q request) bool { return q.Alert.Group.Equal(group) && matches(q.Alert) })
}

// notPreconfigured leaves the check to the server if the group's document cannot be had.
func (a *alerting) notPreconfigured(step mcptt.Step) error {
	if a.Env.Groups == nil {
		return nil
	}
	if group, _ := a.Group(a.asked.Group); group != nil && group.PreconfiguredOnly {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "alerts are not allowed on a preconfigured group")
	}
	return nil
}

func (a *alerting) mayAlert(step mcptt.Step) error {
	if needs := engine.LacksForGroup(a.rights, mcptt.AllowEmergencyAlert, a.asked.Group); needs != "" {
		return engine.Forbid(step, 0, needs, "the user may not send this emergency alert")
	}
	return nil
}

func (a *alerting) noteAlert(mcptt.Step) error {
	a.s.MES = true
	update(&a.s.Groups, a.asked.Group.Key(), func(s *GroupState) {
		a.asked.Second = s.MEA == MEAConfirmPending
		a.asked.Stood, s.MEA = a.asked.Stood || s.MEA == MEAInitiated, MEAConfirmPending
	})
	for i := range a.s.Requests {
		if q := &a.s.Requests[i].Alert; q.Group.Equal(a.asked.Group) && q.cancelsOwn() {
			q.Overtaken, q.As = true, a.asked.As
		}
	}
	return nil
}

// addLocation never fails: an alert goes without a position rather than not at all.
func (a *alerting) addLocation(mcptt.Step) error {
	a.location, _ = a.run.location(&call{Asked: change{Priority: mcptt.Emergency, Alert: true}}, a.rights, false)
	return nil
}

func (a *alerting) mayCancelAlert(step mcptt.Step) error {
	if right := mcptt.AllowCancelEmergencyAlert; !a.rights.Allows(right) {
		return engine.Forbid(step, 0, engine.Lacks(a.rights, right), "the user may not cancel an emergency alert")
	}
	if a.asked.cancelsOwn() && a.asking(a.asked.Group, func(q alertAsked) bool { return q.Alert.IsTrue() }) {
		return impossible("the alert has no answer yet")
	}
	return nil
}

func (a *alerting) mayCancelEmergency(step mcptt.Step) error {
	if right := mcptt.AllowCancelGroupEmergency; !a.rights.Allows(right) {
		return engine.Forbid(step, 0, engine.Lacks(a.rights, right), "the user may not cancel the group's emergency")
	}
	return nil
}

func (a *alerting) addEmergencyIfAllowed(step mcptt.Step) error {
	if refusal, refused := refusalIn(a.mayCancelEmergency(step)); refused && a.asked.Emergency != mime.Absent {
		a.asked.Emergency = mime.Absent
		a.notify(notAuthorised(0, refusal))
	}
	return nil
}

func (a *alerting) noteCancellation(mcptt.Step) error {
	update(&a.s.Groups, a.asked.Group.Key(), func(s *GroupState) {
		if a.asked.cancelsOwn() {
			meaTable.fire(&s.MEA, cancelRequested)
		}
		if a.asked.Emergency == mime.False {
			megTable.fire(&s.MEG, cancelRequested)
		}
	})
	return nil
}

func (a *alerting) send(step mcptt.Step) error {
	q, header := a.asked, a.serviceHeader()
	if q.Alert.IsTrue() {
		header = a.AppendPriority(header, mcptt.Emergency)
	}
	a.Decide(mcptt.Forward, step)
	a.sendRequest(request{Leg: a.s.newLeg(), Purpose: toAlert, Alert: q}, &mcptt.Request{
		Method: mcptt.MethodMessage, URI: a.Env.Identities.Originating, Header: header,
		Body: mime.Body{Location: a.location, Info: &mime.Info{
			RequestURI: mcptt.URI(q.Group), ClientID: a.env.ClientID, Alert: q.Alert, Emergency: q.Emergency,
			OriginatedBy: mcptt.URI(q.Of), CallingAlias: mcptt.URI(q.As),
		}},
	})
	return nil
}
