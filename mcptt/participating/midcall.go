package participating

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A re-INVITE with mcptt-info raises or cancels a priority. The controlling function decides
// on it, so it is passed on and its answer passed back. This is second-hand.

const stepChange mcptt.Step = "re-INVITE"

// changeFromClient makes the same checks on identity, alias and location as a first request.
func (s *state) changeFromClient(r *engine.Run, req *mcptt.Request) error {
	if !s.Network.Established() {
		// An idle session has nothing to change, and a call that is being placed is not ready.
		if s.Network.Active() {
			s.Client.RefuseReinvite(r, &mcptt.Response{Status: mcptt.StatusRequestPending})
			return nil
		}
		if engine.PriorityOf(req.Body.Info) != mcptt.Normal { // a 200 would say that help has been called
			s.Client.RefuseReinvite(r, r.Reject(engine.Refuse(stepChange, mcptt.StatusForbidden, 0, "the pre-established session carries no call")))
			return nil
		}
		return s.Client.AcceptReinvite(r, nil, nil)
	}
	if s.preEstablished() && s.Call.differsFrom(req.Body.Info) {
		s.Client.RefuseReinvite(r, r.Reject(engine.Refuse(stepChange, mcptt.StatusForbidden, 0, "the pre-established session now carries another call")))
		return nil
	}
	o := &origination{
		Run: r, s: s, info: ownInfo(req.Body), offer: req.Body.SDP, location: req.Body.Location,
		asked: s.Call.Type, caller: mcptt.Binding{User: s.User}, targets: []mcptt.URI{cmp.Or(s.Call.Called, mcptt.URI(s.Call.Caller))},
	}
	o.info.SessionType, o.info.RequestURI, o.info.ClientID = s.Call.Type, mcptt.URI(s.Call.Group), s.Call.ClientID
	o.dropUnchecked()
	o.info.Transfer, o.info.Forwarding, o.info.AmbientType, o.info.CalledParty = mime.Absent, mime.Absent, "", ""
	if engine.PriorityOf(o.info) == mcptt.Normal {
		o.offer = o.offer.WithoutImplicitRequest() // only an upgrade asks for the floor (6.4)
	}
	var err error
	if o.profile, err = r.Profile(s.User); err != nil {
		return err
	}
	if err := changeSteps.Run(o); err != nil {
		return err
	}
	s.passChange(r, &s.Client, &s.Network, req, mime.Body{Info: o.info, Location: o.location})
	return nil
}

// differsFrom reports whether a client's re-INVITE names another call. One dialog serves all the calls of a
// pre-established session, and the client may not have heard yet that the one it means is over.
func (c *callDetails) differsFrom(info *mime.Info) bool {
	if info.CallingGroup != "" {
		return !info.CallingGroup.Equal(mcptt.URI(c.Group))
	}
	peerKnown := c.Terminating || c.Type != mime.FirstToAnswer || c.Answerer != ""
	return info.CalledParty != "" && (c.Type == mime.AmbientListening || peerKnown && !info.CalledParty.Equal(mcptt.URI(c.peer())))
}

var changeSteps = engine.Steps[*origination]{
	{Step: stepChange, Do: (*origination).nameCaller},
	{Step: stepChange, Do: (*origination).keepActiveAlias},
	{Step: stepChange, Do: (*origination).chooseLocation},
}

func (s *state) changeFromNetwork(r *engine.Run, req *mcptt.Request) {
	info := engine.PassedOn(req.Body.Info)
	if s.preEstablished() {
		info.RequestURI = "" // there it would announce a new call
	}
	s.passChange(r, &s.Network, &s.Client, req, mime.Body{Info: info, Location: req.Body.Location})
}

func (s *state) passChange(r *engine.Run, from, to *engine.Leg, req *mcptt.Request, body mime.Body) {
	if to.Offered != nil || to.Changing() { // two changes have crossed
		from.RefuseReinvite(r, &mcptt.Response{Status: mcptt.StatusRequestPending})
		return
	}
	r.At(s.Call.Clause, stepChange)
	r.Decision.Action = mcptt.Forward
	body.SDP = to.Local.WithKeyMessage(nil).WithoutImplicitRequest()
	if floor, has := body.SDP.Floor(); has && req.Body.SDP.ImplicitFloorRequest() && engine.PriorityOf(body.Info) != mcptt.Normal {
		floor.ImplicitRequest = true
		body.SDP = body.SDP.WithFloor(floor)
	}
	to.Reinvite(r, engine.Copy(nil, req.Header, "Resource-Priority"), body)
}

// changeAnswered passes the answer to a re-INVITE back to the leg that asked.
func (s *state) changeAnswered(r *engine.Run, asker *engine.Leg, outcome engine.Outcome) error {
	if asker.Offered == nil {
		return nil
	}
	r.At(s.Call.Clause, stepChange)
	resp := engine.Relayed(outcome.Response)
	if asker == &s.Network {
		resp = fromClient(r, outcome.Response)
	}
	if !resp.Status.Success() {
		asker.RefuseReinvite(r, resp)
		return nil
	}
	if err := asker.AcceptReinvite(r, engine.Copy(nil, resp.Header, "Warning"), resp.Body.Info); err != nil {
		return err
	}
	priority := changedPriority(s.Call.Priority, outcome.Request.Body.Info)
	if stated, is := engine.StatedPriority(outcome.Request.Body.Info); is && asker == &s.Network {
		priority = stated
	}
	if isGroup(s.Call.Type) && asker == &s.Client { // another group's emergency outlasts a cancellation
		priority = cmp.Or(engine.PriorityOf(resp.Body.Info), priority)
	}
	if priority == s.Call.Priority {
		return nil
	}
	s.Call.Priority, s.Call.AskedEmergency = priority, false
	return s.connectLegs(r)
}

func changedPriority(current mcptt.Priority, change *mime.Info) mcptt.Priority {
	switch asked := engine.PriorityOf(change); {
	case asked == mcptt.Emergency, asked == mcptt.ImminentPeril && current == mcptt.Normal:
		return asked
	case current == mcptt.Emergency && change.Emergency == mime.False,
		current == mcptt.ImminentPeril && change.ImminentPeril == mime.False:
		return mcptt.Normal
	}
	return current
}

const maxHeldInfos = 8

func (s *state) infoFromNetwork(r *engine.Run, req *mcptt.Request) error {
	switch info := engine.PassedOn(req.Body.Info); {
	case info == nil:
	case s.Call.AskedEmergency && s.Network.Offered == nil: // or it would restate a priority that is being changed
		r.At(s.Call.Clause, "INFO/3")
		s.Call.AskedEmergency = !isGroup(s.Call.Type) // a group's later INFOs are about other things
		return s.notifyClient(r, info.Alert)
	case s.Client.State == engine.Answered: // it must not overtake the 200, which may have been lost
		r.At(s.Call.Clause, "INFO")
		s.Call.Infos = append(slices.Clip(s.Call.Infos[max(len(s.Call.Infos)+1-maxHeldInfos, 0):]), info)
	default:
		r.At(s.Call.Clause, "INFO")
		s.Client.Request(r, engine.InfoRequest(info))
	}
	return nil
}

func (s *state) infoFromClient(r *engine.Run, req *mcptt.Request) error {
	info := engine.PassedOn(req.Body.Info)
	if info == nil || !s.Network.Established() {
		return nil
	}
	r.At(s.Call.Clause, "INFO")
	info.CallingUser, info.CallingGroup = mcptt.URI(s.User), ""
	if err := keepActiveAlias(r, s.User, info); err != nil {
		return err
	}
	s.Network.Request(r, engine.InfoRequest(info))
	return nil
}
