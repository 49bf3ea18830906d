package participating

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// A priority call, and one with Priv-Answer-Mode, does not go over a pre-established session but
// takes its place (6.3.2.2.5.3 and 6.3.2.2.6.3, second-hand). It has a dialog and a Call of its own,
// so nothing that happens on the session can cost it. The client releases the session once it
// has answered, and keeps it if it does not.

func replacesSession(req *mcptt.Request) bool {
	return engine.PriorityOf(req.Body.Info) != mcptt.Normal || req.Header.PrivAnswerMode().Mode != ""
}

// Supersede is [Terminate] for a request that the session c does not carry. If c is idle and has the
// same media, a priority or forced call's INVITE names it in Replaces (RFC 3891). It returns the new
// call, and leaves c as it is. c may be the zero Call.
func (c Call) Supersede(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Call, error) {
	return begin(ctx, env, req, func(s *state, r *engine.Run, req *mcptt.Request) error {
		if c.s == nil || c.s.Session.ServerTag == "" || !replacesSession(req) || !c.s.suits(r, req) {
			return s.terminate(r, req)
		}
		return s.terminateInPlaceOf(r, req, c.s)
	})
}

// replaces names the session's dialog as its client sees it.
func (p *session) replaces() mcptt.Field {
	return mcptt.Field{Name: "Replaces", Value: string(p.SIPCallID) + ";to-tag=" + p.ClientTag + ";from-tag=" + p.ServerTag}
}

// hasNothingToReplace reports whether a client has refused an INVITE only because that session is gone.
func hasNothingToReplace(invite *mcptt.Request, resp *mcptt.Response) bool {
	const decline = 603
	return invite.Header.Get("Replaces") != "" && (resp.Status == mcptt.StatusCallDoesNotExist || resp.Status == decline && resp.Header.Warning() == 0)
}
