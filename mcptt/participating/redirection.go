package participating

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A transfer or forwarding lets a call pass both users' lists. So by our own policy only the other
// party of a call can ask for one, and one that is refused entitles to nothing.

// refusedToForward is a record of User having refused Target's call with warning 175. Other clients
// than ours send the MESSAGE only after that, when the call has left no other trace.
const refusedToForward mcptt.RedirectionKind = "refused-to-forward"

// noteForwardingRefusal follows a client's refusal of a private call.
func (s *state) noteForwardingRefusal(r *engine.Run, resp *mcptt.Response) error {
	if s.Call.Type != mime.Private || !resp.Header.HasWarning(mcptt.WarnForwarded) {
		return nil
	}
	now, err := r.Now()
	r.Update(mcptt.Put, mcptt.Redirection{Kind: refusedToForward, User: s.User, Target: s.Call.Caller, Expires: now.Add(engine.TransactionTimeout)})
	return err
}

// partyOfCall refuses a user's request to redirect somebody with whom they have no private call.
// Without Env.Sessions nobody can tell, and a store that drops Participation.Peer tells only that there is some call.
func partyOfCall(r *engine.Run, sender, other mcptt.UserID, request mime.RequestType) error {
	if request == "" || r.Env.Sessions == nil {
		return nil
	}
	calls, err := r.Participations(sender.AllCalls())
	if err != nil || slices.ContainsFunc(calls, func(p mcptt.Participation) bool {
		return p.Peer.Equal(other) || p.Public == "" && p.Peer == "" && p.Group == ""
	}) {
		return err
	}
	warning := mcptt.WarnMayNotTransfer
	if request == mime.ForwardRequest {
		if warning = mcptt.WarnMayNotForward; r.Env.Redirections != nil {
			refused, err := r.Env.Redirections.Redirection(r.Ctx, refusedToForward, sender, other)
			refused, found, err := engine.Live(r, refused, err)
			if found {
				r.Update(mcptt.Take, refused)
			}
			if found || err != nil {
				return err
			}
		}
	}
	return engine.Refuse("party", mcptt.StatusForbidden, warning, "the sender has no private call with this user")
}

// messageAnswered passes the answer to a MESSAGE back. The entitlement was stored before it came,
// since the user's new call may overtake it, and is taken back unless the user has accepted.
func (s *state) messageAnswered(r *engine.Run, ev mcptt.Event) error {
	status, err := s.Message.Handle(r, ev)
	if err != nil {
		return err
	}
	if status != 0 && !status.Success() && s.Redirection.Kind != "" {
		r.Update(mcptt.Delete, s.Redirection)
	}
	return s.confirmAffiliation(r, status)
}
