package participating

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// branch is an INVITE to one more device of the called user. The branches and the Client leg are
// equals: whichever has an event changes places with Client, so that all other code knows one leg.
// There are branches only while Client is Inviting.
type branch struct {
	Leg    engine.Leg `json:"leg"`
	Device device     `json:"device"`
}

// ring invites a device on demand.
func (s *state) ring(r *engine.Run, to device, header mcptt.Header, body mime.Body) (err error) {
	if s.Client.Active() {
		s.Branches = append(slices.Clip(s.Branches), branch{s.Client, s.Device})
	} else {
		s.drain(s.Client)
	}
	s.Device = to
	s.Client = engine.Leg{ID: s.newLeg(), Contact: engine.FocusContact(s.Call.Identity), User: s.User, KeepDirection: s.Network.KeepDirection}
	s.Client.Session.Interval = s.Network.Session.Interval
	if body.SDP, err = s.Client.RelayedOffer(r, s.Network.Remote); err != nil {
		return err
	}
	s.Client.Invite(r, &mcptt.Request{URI: mcptt.URI(to.Public), Header: header, Body: body}, true)
	return nil
}

// ringAgain offers the device, in a new dialog, the call that offer did not bring to it.
func (s *state) ringAgain(r *engine.Run, to device, offer *mcptt.Request) error {
	header := engine.Copy(nil, offer.Header, "Accept-Contact", "Reject-Contact", "Resource-Priority",
		"P-Asserted-Identity", "P-Asserted-Service", "Answer-Mode", "Priv-Answer-Mode")
	return s.ring(r, to, append(header, dialogExtensions), offer.Body)
}

// turnTo makes the branch on a leg the Client leg, if there is one.
func (s *state) turnTo(leg mcptt.LegID) {
	if i := slices.IndexFunc(s.Branches, func(b branch) bool { return b.Leg.ID == leg }); i >= 0 {
		s.Branches = slices.Clone(s.Branches)
		b := &s.Branches[i]
		s.Client, s.Device, b.Leg, b.Device = b.Leg, b.Device, s.Client, s.Device
	}
}

// ringsElsewhere puts a branch in the place of a Client leg that is over, and reports whether there was one.
func (s *state) ringsElsewhere() bool {
	if len(s.Branches) == 0 {
		return false
	}
	s.drain(s.Client)
	next := s.Branches[0]
	if s.Client, s.Device, s.Branches = next.Leg, next.Device, s.Branches[1:]; len(s.Branches) == 0 {
		s.Branches = nil
	}
	return true
}

// stopRinging cancels the branches. farewell is for a device whose 200 crosses that.
func (s *state) stopRinging(r *engine.Run, farewell *mime.Info) {
	s.stopRingingAt(r, farewell, func(device) bool { return true })
}

func (s *state) stopRingingAt(r *engine.Run, farewell *mime.Info, matches func(device) bool) {
	var left []branch
	for _, b := range s.Branches {
		if !matches(b.Device) {
			left = append(left, b)
			continue
		}
		b.Leg.HangUp(r, farewell)
		s.drain(b.Leg)
	}
	s.Branches = left
}

// deviceRefused refuses the call once no device may answer any more, with the most telling of
// their refusals. A 6xx or a forwarding speaks for all of them.
func (s *state) deviceRefused(r *engine.Run, resp *mcptt.Response) error {
	if err := s.noteForwardingRefusal(r, resp); err != nil {
		return err
	}
	if !s.Device.Superseded && resp.Status != mcptt.StatusBusyHere { // or it is busy with this very call
		s.stopRingingAt(r, nil, func(d device) bool { return d.Public.Equal(s.Device.Public) })
	}
	forAll := resp.Status/100 == 6 || resp.Header.HasWarning(mcptt.WarnForwarded)
	if best := s.Call.Refusal; best != nil && !forAll && !tellsMore(resp, best.Message) {
		resp = best.Message
	}
	if forAll || !s.ringsElsewhere() {
		if s.Call.NoAnswer != nil && engine.Unreachable(resp) { // nobody will answer, so TNP1 need not run out
			r.StopTimer(timerTNP1)
			return s.noAnswer(r)
		}
		s.calleeRefused(r, resp)
		return nil
	}
	kept := fromClient(r, resp)
	kept.Status, kept.Reason = resp.Status, "" // Unreachable needs the status as it came
	s.Call.Refusal = engine.KeepResponse(kept)
	return nil
}

// tellsMore prefers what a device said to the news that another could not be reached.
func tellsMore(a, b *mcptt.Response) bool {
	if reached := !engine.Unreachable(a); reached == engine.Unreachable(b) {
		return reached
	}
	return engine.Better(a.Status, b.Status)
}

// clientEnded takes the end of the Client leg. offer is what offerOverSession returned before that.
func (s *state) clientEnded(r *engine.Run, offer *mcptt.Request, why engine.Parting, farewell *mime.Info) error {
	s.endDoubt(r)
	if why == engine.Doubted {
		if why = engine.Left; s.Call.Offer != nil {
			offer = s.Call.Offer.Message
		}
	}
	switch {
	case offer != nil && s.Device.Public != "":
		r.At(s.Call.Clause, "on-demand")
		return s.deliverOnDemand(r, offer)
	case !s.ringsElsewhere():
		s.clientGone(r, why, farewell)
	}
	return nil
}
