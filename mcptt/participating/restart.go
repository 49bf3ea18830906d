package participating

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A device that authorises itself afresh has usually restarted, but it may only have lost its
// connection, in the middle of an emergency call. So its legs are doubted, not ended: each is
// probed, and until it answers it takes no call and counts toward no limit.

var timerDoubt = mcptt.Timer{Name: "doubt"}

// groupDoubt is how long a doubted leg of a prearranged call may stay silent. It is short because
// a mistake costs little: the focus invites the device again.
const groupDoubt = 5 * time.Second

// follow takes in the latest log-on of the Client leg's device.
func (s *state) follow(r *engine.Run, latest device) error {
	restarted := !latest.Since.Equal(s.Device.Since) || latest.Restarts != s.Device.Restarts
	if !restarted || !s.Client.Active() || s.Client.State == engine.Invited {
		// The ACK that has yet to come from a device that is placing a call is proof enough.
		s.Device.Expires = latest.Expires
		return nil
	}
	r.At(engine.ClauseEntitlement, "restart")
	if s.Client.State == engine.Inviting {
		// The old INVITE stands beside the new one: a device that has not restarted may just have answered it.
		superseded := s.Device.Superseded
		s.Device = latest
		if s.Device.Superseded = true; superseded {
			return nil
		}
		return s.ringAgain(r, latest, s.Client.Pending.Message)
	}
	latest.Public = s.Device.Public
	s.Device, s.Doubted = latest, true
	s.Client.StartProbe(r)
	if s.Call.Type == mime.Prearranged {
		r.StartTimer(timerDoubt, groupDoubt)
	} else {
		r.StartTimer(timerDoubt, engine.TransactionTimeout)
	}
	return nil
}

func (s *state) endDoubt(r *engine.Run) {
	if s.Doubted {
		s.Doubted = false
		r.StopTimer(timerDoubt)
	}
}

// confirmDevice ends the doubt once the probe has its answer.
func (s *state) confirmDevice(r *engine.Run) error {
	if !s.Doubted || s.Client.Probing() {
		return nil
	}
	s.endDoubt(r)
	return s.renewRecords(r) // the new log-on has deleted the session's
}

// deviceSilent is the expiry of timerDoubt.
func (s *state) deviceSilent(r *engine.Run) error {
	if !s.Doubted {
		return nil
	}
	r.At(engine.ClauseEntitlement, "silence")
	offer := s.offerOverSession()
	s.Client.HangUp(r, nil)
	return s.clientEnded(r, offer, engine.Lost, nil)
}
