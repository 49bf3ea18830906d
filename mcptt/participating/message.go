package participating

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The MESSAGE procedures are second-hand.

// messageFromUser passes on a user's request to transfer or forward a call, or the outcome of one.
func (s *state) messageFromUser(r *engine.Run, req *mcptt.Request) error {
	info := engine.Info(req.Body)
	r.At(engine.MessageClause(&info), "")
	if err := engine.Readable(req, mcptt.MethodMessage); err != nil {
		return err
	}
	if engine.AboutAlert(&info) {
		return s.alertFromUser(r, req)
	}
	if err := r.Admit("congestion", nil); err != nil && info.RequestType != mime.ForwardRequest { // its call was admitted
		return err
	}
	sender, err := r.Sender("caller", req)
	if err != nil {
		return err
	}
	if !engine.AboutRedirection(&info) {
		return engine.UnknownMessage()
	}
	targets := engine.Targets(req.Body.List)
	if err := engine.HasRecipient("target", targets); err != nil {
		return err
	}
	if sender.User.Equal(mcptt.UserID(targets[0])) {
		// The user would entitle themselves to a call that skips both sides' lists (reading 18).
		return engine.Refuse("target", mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "the resource list names the sender")
	}
	profile, err := r.Profile(sender.User)
	if err != nil {
		return err
	}
	checked, err := checkedMessage(&info, sender.User, profile)
	if err != nil {
		return err
	}
	if err := engine.Enabled("profile", 0, profile); err != nil {
		return err
	}
	if err := partyOfCall(r, sender.User, mcptt.UserID(targets[0]), info.RequestType); err != nil {
		return err
	}
	controlling, err := controllingFunction(r, "controlling", mcptt.CallAttempt{Type: mime.Private, Caller: sender.User})
	if err != nil {
		return err
	}
	message := engine.Message(r.Env.Identities.Originating, controlling)
	message.Body = mime.Body{Info: checked, List: &mime.ResourceList{Entries: targets}}
	s.Message, err = r.RelayMessage("forward", message, false)
	return err
}

// checkedMessage returns the mcptt-info to send on, which holds only what was checked.
func checkedMessage(in *mime.Info, sender mcptt.UserID, profile *mcptt.Profile) (*mime.Info, error) {
	const step = "right"
	out := &mime.Info{CallingUser: mcptt.URI(sender), RequestType: in.RequestType}
	switch {
	case in.RequestType == mime.TransferRequest:
		if !profile.Allows(mcptt.AllowCallTransfer) {
			return nil, engine.Forbid(step, mcptt.WarnMayNotTransfer, mcptt.AllowCallTransfer, "the user may not transfer calls")
		}
		if !profile.Allows(mcptt.AllowCallTransferToAnyUser) && !slices.ContainsFunc(profile.TransferTargets, in.CalledParty.Equal) {
			return nil, engine.Forbid(step, mcptt.WarnMayNotTransfer, mcptt.AllowCallTransferToAnyUser, "the user may not transfer calls to this target")
		}
		out.CalledParty, out.CallToAlias = in.CalledParty, in.CallToAlias
	case in.RequestType == mime.ForwardRequest:
		if !profile.Allows(mcptt.AllowManualForwarding) {
			return nil, engine.Forbid(step, mcptt.WarnMayNotForward, mcptt.AllowManualForwarding, "the user may not forward calls by hand")
		}
		if len(in.ForwardedOtherwise) > 0 {
			return nil, tooManyForwardings("limit")
		}
		out.ForwardedBy, out.ForwardingReason = out.CallingUser, mime.ForwardManualInput
		out.ForwardingOriginalTarget, out.ForwardingTargetIsAlias = in.ForwardingOriginalTarget, in.ForwardingTargetIsAlias
		out.ForwardedImmediately, out.ForwardingSequence = in.ForwardedImmediately, in.ForwardingSequence
	case engine.IsOutcome(in):
		out.ResponseType, out.TransferOutcome, out.ForwardingOutcome = in.ResponseType, in.TransferOutcome, in.ForwardingOutcome
	default:
		return nil, engine.UnknownMessage()
	}
	return out, nil
}

// messageToUser delivers a controlling function's MESSAGE. One that asks the user to call
// somebody else entitles them to that one call (reading 18).
func (s *state) messageToUser(r *engine.Run, req *mcptt.Request) error {
	info := engine.Info(req.Body)
	r.At(engine.MessageClause(&info), "")
	if err := engine.Readable(req, mcptt.MethodMessage); err != nil {
		return err
	}
	user := mcptt.UserID(info.RequestURI)
	if user == "" {
		return engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "<mcptt-request-uri> names no user")
	}
	devices, err := messagedDevices(r, &info)
	if err != nil {
		return err
	}
	if len(devices) == 0 {
		return engine.Refuse("binding", mcptt.StatusNotFound, 0, "the user has no binding to a public user identity")
	}
	profile, err := r.Profile(user)
	if err != nil {
		return err
	}
	if err := engine.Enabled("profile", 0, profile); err != nil {
		return err
	}
	now, err := r.Now()
	if err != nil {
		return err
	}
	mapping := mcptt.Redirection{User: user, Expires: now.Add(cmp.Or(r.Env.Policy.RedirectionLifetime, time.Minute))}
	switch info.RequestType {
	case mime.TransferRequest:
		mapping.Kind, mapping.Target = mcptt.Transferred, mcptt.UserID(info.CalledParty)
	case mime.ForwardRequest:
		mapping.Kind, mapping.Target = mcptt.Forwarded, mcptt.UserID(cmp.Or(info.ForwardingTarget, info.CalledParty))
	}
	if mapping.Target != "" {
		s.Redirection = mapping
		r.Update(mcptt.Put, mapping)
	}
	messageTo := func(device mcptt.Binding) *mcptt.Request {
		message := engine.Message(r.Env.Identities.Terminating, mcptt.URI(device.Public))
		message.Body = mime.Body{Info: engine.PassedOn(&info), Location: req.Body.Location}
		return message
	}
	s.Message, err = r.RelayMessage("deliver", messageTo(devices[0]), true)
	for _, device := range devices[1:] {
		s.Message.Copy(r, messageTo(device))
	}
	return err
}
