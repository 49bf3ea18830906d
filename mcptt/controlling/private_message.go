package controlling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// relayMessage passes a request to transfer or forward a call, or its outcome, to the user in
// the resource list. A target that is an alias becomes one of its holders. It is second-hand.
func (s *privateState) relayMessage(r *engine.Run, req *mcptt.Request) error {
	info := engine.Info(req.Body)
	r.At(engine.MessageClause(&info), "")
	if err := engine.Readable(req, mcptt.MethodMessage); err != nil {
		return err
	}
	service := r.Env.Identities.Private
	if !engine.Names(req.URI, service) {
		return engine.Refuse("service", mcptt.StatusNotFound, 0, "the Request-URI is not the service identity for private calls")
	}
	if !engine.AboutRedirection(&info) {
		return engine.UnknownMessage()
	}
	recipients := engine.Targets(req.Body.List)
	err := engine.HasRecipient("target", recipients)
	if err != nil {
		return err
	}
	info.RequestURI = recipients[0]
	recipient := mcptt.UserID(info.RequestURI)
	switch info.RequestType {
	case mime.TransferRequest:
		info.CalledParty, err = newTarget(r, info.CalledParty, info.CallToAlias, recipient)
		info.CallToAlias = mime.Absent
	case mime.ForwardRequest:
		info.ForwardingTarget, err = newTarget(r, info.ForwardingOriginalTarget, info.ForwardingTargetIsAlias, recipient)
	}
	if err != nil {
		return err
	}
	terminating, err := r.Terminating(recipient)
	if err != nil {
		return err
	}
	if terminating == "" {
		return engine.Refuse("forward", mcptt.StatusNotFound, 0, "no participating function serves the user")
	}
	// With these, a client would take it for news of an emergency, which nobody has authorised.
	info.Emergency, info.Alert, info.ImminentPeril = mime.Absent, mime.Absent, mime.Absent
	message := engine.Message(service, terminating)
	message.Body.Info = engine.PassedOn(&info)
	s.Message, err = r.RelayMessage("forward", message, false)
	return err
}

// newTarget returns the user whom the recipient is to call.
func newTarget(r *engine.Run, target mcptt.URI, isAlias mime.Flag, recipient mcptt.UserID) (mcptt.URI, error) {
	const step = "new-target"
	if !target.Valid() {
		return "", engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "the request does not say whom to call instead")
	}
	if !isAlias.IsTrue() {
		return target, nil
	}
	holders, err := aliasHolders(r, step, target, recipient)
	if err != nil {
		return "", err
	}
	return holders[0], nil
}
