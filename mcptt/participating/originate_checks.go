package participating

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The steps that the INVITE and REFER paths share.

const privateCallList mcptt.Element = "PrivateCallList"

func (o *origination) resourcePriorityAccepted(step mcptt.Step) error {
	for _, refused := range o.Env.Policy.RefusedPriorities {
		if o.priority.Has("Resource-Priority", string(refused)) {
			return engine.Refuse(step, mcptt.StatusForbidden, 0, "local policy refuses this Resource-Priority")
		}
	}
	return nil
}

// admitted lets only an authorised priority call through congestion (reading 2).
func (o *origination) admitted(step mcptt.Step) error {
	congestion := o.Congestion(step)
	if congestion == nil {
		return nil
	}
	if !engine.CallsForHelp(o.info) || o.Env.Policy.RefusePriorityWhenCongested {
		return congestion
	}
	err := o.callerKnown(step)
	authorised := false
	if err == nil {
		authorised, err = o.authorisedCallForHelp()
	}
	if engine.AsRefusal(err) != nil || err == nil && !authorised {
		return congestion
	}
	return err
}

// authorisedCallForHelp is 6.3.2.1.8.1, second-hand.
func (o *origination) authorisedCallForHelp() (bool, error) {
	switch {
	case isGroup(o.asked):
		return o.authorisedPriority(), nil
	case !o.info.Emergency.IsTrue():
		return false, nil
	}
	return o.MayCallPrivateEmergency(o.profile, o.targets...)
}

// authorisedPriority is its part on group calls.
func (o *origination) authorisedPriority() bool {
	priority := engine.PriorityOf(o.info)
	return priority != mcptt.Normal && engine.MayCallGroup(o.profile, priority, o.group())
}

func (o *origination) callerKnown(step mcptt.Step) (err error) {
	if o.profile != nil {
		return nil // congestion made us look already
	}
	if o.caller, err = o.Sender(step, o.req); err != nil {
		return err
	}
	o.profile, err = o.Profile(o.caller.User)
	return err
}

func (o *origination) callerEnabled(step mcptt.Step) error {
	return engine.Enabled(step, o.groupWarning(), o.profile)
}

func (o *origination) controllingKnown(step mcptt.Step) (err error) {
	o.controlling, err = controllingFunction(o.Run, step, o.attempt())
	return err
}

func (o *origination) attempt() mcptt.CallAttempt {
	targets := o.targets
	if isGroup(o.asked) {
		targets = nil
	}
	return mcptt.CallAttempt{
		Type: o.info.SessionType, Caller: o.caller.User, Targets: targets, Group: o.group(), Priority: engine.PriorityOf(o.info),
	}
}

func controllingFunction(r *engine.Run, step mcptt.Step, call mcptt.CallAttempt) (function mcptt.URI, err error) {
	switch {
	case r.Env.Directory != nil:
		function, err = engine.FromDirectory(r.Env.Directory.Controlling(r.Ctx, call))
	case isGroup(call.Type):
		function = r.Env.Identities.Group
	case call.Type == mime.FirstToAnswer:
		function = r.Env.Identities.FirstToAnswer
	default:
		function = r.Env.Identities.Private
	}
	if err == nil && function == "" {
		err = engine.Refuse(step, mcptt.StatusNotFound, mcptt.WarnNoControllingFunction, "no controlling function serves this kind of call")
	}
	return function, err
}

func (o *origination) hasTarget(step mcptt.Step) error { return engine.HasTarget(step, o.targets) }

func (o *origination) hasOneTarget(step mcptt.Step) error {
	return engine.HasOneTarget(step, o.asked, o.targets)
}

// needs refuses, if asked is true, a caller who lacks the right.
func (o *origination) needs(step mcptt.Step, asked bool, right mcptt.Right, warning mcptt.Warning, reason string) error {
	if asked && !o.profile.Allows(right) {
		return engine.Forbid(step, warning, engine.Lacks(o.profile, right), reason)
	}
	return nil
}

func (o *origination) mayCallPrivately(step mcptt.Step) error {
	return o.needs(step, true, mcptt.AllowPrivateCall,
		mcptt.WarnMayNotMakePrivateCall, "the caller may not make private calls")
}

func (o *origination) mayCommenceAutomatically(step mcptt.Step) error {
	return o.needs(step, o.answer.Mode == mcptt.AnswerAuto, mcptt.AllowAutomaticCommencement,
		mcptt.WarnMayNotCommenceAutomatically, "the caller may not ask for automatic commencement")
}

func (o *origination) mayCommenceManually(step mcptt.Step) error {
	return o.needs(step, o.answer.Mode == mcptt.AnswerManual, mcptt.AllowManualCommencement,
		mcptt.WarnMayNotCommenceManually, "the caller may not ask for manual commencement")
}

func (o *origination) mayForceAnswer(step mcptt.Step) error {
	return o.needs(step, o.priv.Mode == mcptt.AnswerAuto, mcptt.AllowForceAutoAnswer,
		mcptt.WarnMayNotForceAutoAnswer, "the caller may not force an automatic answer")
}

func (o *origination) mayCallFirstToAnswer(step mcptt.Step) error {
	return o.needs(step, o.asked == mime.FirstToAnswer, mcptt.AllowFirstToAnswer,
		mcptt.WarnMayNotCallFirstToAnswer, "the caller may not make first-to-answer calls")
}

func (o *origination) wasTransferred(step mcptt.Step) error {
	return o.takeRedirection(step, o.info.Transfer, mcptt.Transferred, mcptt.WarnMayNotTransfer)
}

func (o *origination) wasForwarded(step mcptt.Step) error {
	return o.takeRedirection(step, o.info.Forwarding, mcptt.Forwarded, mcptt.WarnMayNotForward)
}

// takeRedirection uses up the mapping that a claimed transfer or forwarding needs (reading 18).
func (o *origination) takeRedirection(step mcptt.Step, claimed mime.Flag, kind mcptt.RedirectionKind, warning mcptt.Warning) error {
	if !claimed.IsTrue() {
		return nil
	}
	if o.Env.Redirections == nil {
		return engine.Missing("Redirections")
	}
	mapping, err := o.Env.Redirections.Redirection(o.Ctx, kind, o.caller.User, mcptt.UserID(o.targets[0]))
	mapping, found, err := engine.Live(o.Run, mapping, err)
	switch {
	case err != nil:
		return err
	case !found:
		return engine.Refuse(step, mcptt.StatusForbidden, warning, "the caller was not asked to follow a "+string(kind)+" to this user")
	}
	o.Update(mcptt.Take, mapping)
	return nil
}

// restricted reports whether the private call list binds the caller.
func (o *origination) restricted() bool {
	return len(o.profile.PrivateCallList) > 0 && !o.profile.Allows(mcptt.AllowPrivateCallToAnyUser)
}

func (o *origination) mayCallTarget(step mcptt.Step) error {
	exempt := o.asked == mime.FirstToAnswer || o.info.Transfer.IsTrue() || o.info.Forwarding.IsTrue()
	if exempt || !o.restricted() || slices.ContainsFunc(o.profile.PrivateCallList, o.targets[0].Equal) {
		return nil
	}
	return engine.Forbid(step, mcptt.WarnMayNotCallUser, mcptt.AllowPrivateCallToAnyUser,
		"the called user is not in the caller's <"+string(privateCallList)+">")
}

func (o *origination) mayCallSomeTarget(step mcptt.Step) error {
	if o.asked != mime.FirstToAnswer || !o.restricted() {
		return nil
	}
	listed := make(map[string][]mcptt.URI, len(o.profile.PrivateCallList))
	for _, entry := range o.profile.PrivateCallList {
		listed[entry.Key()] = append(listed[entry.Key()], entry)
	}
	for _, target := range o.targets {
		if slices.ContainsFunc(listed[target.Key()], target.Equal) {
			o.allowed = append(o.allowed, target)
		}
	}
	if len(o.allowed) == 0 {
		return engine.Forbid(step, mcptt.WarnMayNotCallAnyTarget, mcptt.AllowPrivateCallToAnyUser,
			"none of the called users is in the caller's <"+string(privateCallList)+">")
	}
	return nil
}

func (o *origination) aliasMayCallAlias(step mcptt.Step) error {
	entry, _ := o.profile.Alias(mcptt.AliasID(o.info.CallingAlias))
	if !o.info.CallToAlias.IsTrue() || len(entry.MayCall) == 0 {
		return nil
	}
	for _, target := range o.targets {
		if !slices.ContainsFunc(entry.MayCall, mcptt.AliasID(target).Equal) {
			return engine.Forbid(step, mcptt.WarnAliasMayNotCall, mcptt.Element("ListOfAllowedFAsToCall"),
				"the calling alias may not call this alias")
		}
	}
	return nil
}

func (o *origination) offersSpeech(step mcptt.Step) error { return o.SpeechOffered(step, o.offer) }

// keepAllowedTargets makes a first-to-answer call with one user left a private call (reading 9).
func (o *origination) keepAllowedTargets(step mcptt.Step) error {
	if o.allowed == nil {
		return nil
	}
	o.targets = o.allowed
	if len(o.targets) > 1 || o.info.CallToAlias.IsTrue() {
		return nil
	}
	o.info.SessionType = mime.Private
	return o.controllingKnown(step)
}

// nameCaller replaces whatever the client claimed (reading 8).
func (o *origination) nameCaller(mcptt.Step) error {
	o.info.CallingUser, o.info.CallingGroup = mcptt.URI(o.caller.User), ""
	o.info.ClientID = cmp.Or(o.caller.Client, o.info.ClientID) // so that a forwarding finds this device
	return nil
}

func (o *origination) keepActiveAlias(mcptt.Step) error {
	return keepActiveAlias(o.Run, o.caller.User, o.info)
}

func keepActiveAlias(r *engine.Run, user mcptt.UserID, info *mime.Info) error {
	if info.CallingAlias == "" {
		return nil
	}
	active, err := r.HoldsAlias(user, mcptt.AliasID(info.CallingAlias))
	if !active {
		info.CallingAlias = ""
	}
	return err
}

// chooseLocation lets a location through only with an implicit floor request that the profile
// allows it for, or with an authorised emergency alert (reading 17).
func (o *origination) chooseLocation(mcptt.Step) error {
	if !o.location.HasReport() {
		o.location = nil
	}
	talking := o.offer.ImplicitFloorRequest() && o.profile.Allows(mcptt.AllowLocationWhenTalking)
	switch {
	case talking && o.location == nil && o.Env.Locations != nil:
		known, err := o.Env.Locations.Location(o.Ctx, o.caller.User)
		if err != nil && !errors.Is(err, mcptt.ErrNotFound) {
			return fmt.Errorf("looking up a location: %w", err)
		}
		if err == nil && known.HasReport() {
			o.location = known
		}
	case !talking && o.location != nil:
		authorised, err := o.authorisedAlert()
		if !authorised {
			o.location = nil
		}
		return err
	}
	return nil
}

func (o *origination) authorisedAlert() (bool, error) {
	switch {
	case !o.info.Alert.IsTrue():
		return false, nil
	case isGroup(o.asked):
		return engine.MayAlertGroup(o.profile, o.group()), nil
	}
	return o.MayAlertPrivately(o.profile, o.targets...)
}
