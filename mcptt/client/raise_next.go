package client

import "github.com/mcptt-go/engines/mcptt"

// A dialog takes one re-INVITE at a time. A call for help that meets another waits for its answer, and
// is not refused: on a slow link, the user may have only just cancelled. This is our own policy.

// nextRaise is a Raise that has yet to be sent.
type nextRaise struct {
	change
	Talk bool `json:"talk,omitempty"`
}

// lacks reports whether a command asks for more than the change does.
func (ch change) lacks(cmd Raise) bool {
	return ch.Cancel || higher(ch.Priority, cmd.Priority) != ch.Priority || cmd.Alert && !ch.Alert
}

func (r *run) raiseLater(c *call, cmd Raise) error {
	r.At(c.priorityClause(), "waiting")
	profile, err := r.profile()
	if err != nil {
		return err
	}
	if refusal := mayAsk("raise", profile, c, cmd.Priority); refusal != nil {
		return refusal
	}
	c.Next = nextRaise{change{Priority: cmd.Priority, Alert: cmd.Alert, MidCall: true}, cmd.Talk}
	r.s.MES = r.s.MES || cmd.Priority == mcptt.Emergency
	r.tell(c, mcptt.Notice{Kind: mcptt.NoticeProgress, Reason: "the request waits for the answer to the one before"})
	return nil
}

// raiseWaiting follows every event.
func (r *run) raiseWaiting() {
	for _, c := range r.s.Calls {
		next := c.Next
		if next.Priority == mcptt.Normal || r.dialog(c).Changing() {
			continue
		}
		c.Next = nextRaise{}
		// Once it is on its way, only its floor request can have failed.
		if err := r.raise(c, Raise{Priority: next.Priority, Alert: next.Alert, Talk: next.Talk}); err != nil && !r.dialog(c).Changing() {
			r.tell(c, mcptt.Notice{Kind: mcptt.NoticeRequestFailed, Alert: next.Alert, Reason: "the call can no longer be given that priority"})
		}
	}
}
