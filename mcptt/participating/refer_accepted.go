package participating

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// referredCallAccepted is the paragraph of 11.1.1.3.1.2 on 200. The other calls by REFER follow it too.
func (s *state) referredCallAccepted(r *engine.Run, ok *mcptt.Response) error {
	c := &s.Call
	c.Refer.accept(r) // step 0
	c.AnswerState = ok.Header.AnswerState()
	c.KeyPending = s.keyInAnswer() != nil || s.floorDiffers()
	if c.Type == mime.AmbientListening {
		s.narrowDirection()
	}
	if !c.KeyPending {
		r.At(c.Clause, "200/1")
		if err := s.connect(r, c.AnswerState); err != nil {
			return err
		}
	}
	infoPending := c.AskedEmergency && ok.Header.HasWarning(mcptt.WarnInfoPending)
	if isGroup(c.Type) {
		c.AskedEmergency = infoPending
	}
	switch {
	case infoPending:
		if r.At(c.Clause, "200/2"); c.KeyPending {
			// The INFO would bring the key to the client, but the call must not hang on it.
			return s.notifyClient(r, mime.False)
		}
	case c.Priority != mcptt.Normal:
		r.At(c.Clause, "200/2")
		return s.notifyClient(r, mime.Absent)
	case c.KeyPending:
		r.At(c.Clause, "200/3")
		return s.notifyClient(r, mime.Absent)
	case c.Answerer != "":
		return s.notifyClient(r, mime.Absent)
	}
	return nil
}

// keyInAnswer is the key of a called user who got none from the caller. The text passes it on only
// in a first-to-answer call, which would leave the callee of any other alone with it.
func (s *state) keyInAnswer() []byte {
	if isGroup(s.Call.Type) || !s.Call.AskedFirstToAnswer && s.Network.Local.KeyMessage() != nil {
		return nil
	}
	return s.Network.Remote.KeyMessage()
}

func hasFloor(sdp *mime.SDP) bool {
	_, has := sdp.Floor()
	return has
}

func (s *state) floorControlled() bool { return hasFloor(s.Client.Local) && hasFloor(s.Client.Remote) }

// floorDiffers reports whether the session must gain or lose floor control for its call. No group call makes it lose that.
func (s *state) floorDiffers() bool {
	agreed := hasFloor(s.Network.Remote)
	return agreed != s.floorControlled() && (agreed || !isGroup(s.Call.Type))
}

// narrowDirection makes the session one-way, as the call is. The client does the same at its end.
func (s *state) narrowDirection() {
	l, theirs, ours := &s.Client, s.Network.Local.Direction(), mime.SendOnly
	if theirs == mime.SendOnly {
		ours = mime.ReceiveOnly
	}
	l.Local, l.Remote, l.KeepDirection = l.Local.WithDirection(ours).Following(l.Local), l.Remote.WithDirection(theirs), true
}

// notifyClient sends the re-INVITE that stands in for the 200 which a REFER's call does not get: it
// confirms a priority, names who answered, and brings their key or the call's floor control.
// We have not read 6.3.2.1.8.5 to 6.3.2.1.8.7: its content follows from what 11.1.1.2.2.1 reads in it.
func (s *state) notifyClient(r *engine.Run, alert mime.Flag) (err error) {
	c := &s.Call
	info := &mime.Info{SessionType: c.Type, CalledParty: mcptt.URI(c.Answerer), CallingGroup: mcptt.URI(c.Group)}
	var header mcptt.Header
	if indicate(info, c.Priority); c.Priority != mcptt.Normal {
		header = r.AppendPriority(header, c.Priority)
	}
	if c.Priority == mcptt.Emergency {
		info.Alert = alert
	}
	offer, direction := s.Client.Local, mime.SendReceive
	if c.Type == mime.AmbientListening {
		direction = offer.Direction()
	}
	var key []byte
	if c.KeyPending {
		if key = s.keyInAnswer(); s.floorDiffers() {
			if offer, err = s.Client.RelayedOffer(r, s.Network.Remote); err != nil {
				return err
			}
		}
	}
	s.Client.Reinvite(r, header, mime.Body{SDP: offer.WithoutImplicitRequest().WithDirection(direction).WithKeyMessage(key), Info: info})
	return nil
}

// indicate makes info state a priority, or none.
func indicate(info *mime.Info, p mcptt.Priority) {
	info.Emergency, info.ImminentPeril = mime.Absent, mime.Absent
	switch p {
	case mcptt.Emergency:
		info.Emergency = mime.True
	case mcptt.ImminentPeril:
		info.ImminentPeril = mime.True
	}
}
