package client

import (
	"errors"
	"slices"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// plan is what the user asked for. It is kept, since a 300 or a forwarding places the call again.
type plan struct {
	Targets []mcptt.URI `json:"targets,omitempty"`
	ToAlias bool        `json:"to_alias,omitempty"`
	// CalledAlias is the alias that a 300 resolved to the target.
	CalledAlias mcptt.AliasID    `json:"called_alias,omitempty"`
	Mode        mcptt.AnswerMode `json:"mode,omitempty"`
	Priority    mcptt.Priority   `json:"priority,omitempty"`
	Alert       bool             `json:"alert,omitempty"`
	Talk        bool             `json:"talk,omitempty"`
	Transfer    *transfer        `json:"transfer,omitempty"`
	// Listen is a transfer of a call in which the user only listened. It goes on demand, where the
	// offer's direction is the dialog's.
	Listen bool `json:"listen,omitempty"`
}

// clause returns the procedure that a call came about by. Those for placing a group or ambient
// listening call, and for taking a private or ambient listening one, are second-hand.
func (c *call) clause() mcptt.Clause {
	var placed, taken mcptt.Clause
	switch {
	case c.Type == mime.Prearranged:
		placed, taken = "10.1.1.2.1.1", "10.1.1.2.1.2"
	case c.Type == mime.Chat:
		placed, taken = "10.1.2.2.1.1", "10.1.2.2.1.6"
	case c.Type == mime.AmbientListening:
		placed, taken = "11.1.6.2.1.1", "11.1.6.2.1.2"
	case c.Shared:
		placed, taken = "11.1.1.2.2.1", "11.1.1.2.1.2"
	default:
		placed, taken = "11.1.1.2.1.1", "11.1.1.2.1.2"
	}
	if c.Outgoing {
		return placed
	}
	return taken
}

// usable reports whether an identity is a URI without header fields, which the entry of a
// REFER's list would turn into ours.
func usable[U ~string](id U) bool {
	bare, _ := uri.CutHeaders(string(id))
	return bare == string(id) && mcptt.URI(id).Valid()
}

// targets checks that a command names either users or one functional alias.
func targets(alias mcptt.AliasID, users ...mcptt.UserID) ([]mcptt.URI, error) {
	var all []mcptt.URI
	for _, user := range users {
		if user != "" {
			all = append(all, mcptt.URI(user))
		}
	}
	if (alias == "") == (len(all) == 0) {
		return nil, impossible("name either users or a functional alias")
	}
	if alias != "" {
		all = []mcptt.URI{mcptt.URI(alias)}
	}
	if i := slices.IndexFunc(all, func(u mcptt.URI) bool { return !usable(u) }); i >= 0 {
		return nil, impossible("%q is not an identity", all[i])
	}
	return engine.Targets(&mime.ResourceList{Entries: all}), nil
}

func emergencyIf(asked bool) mcptt.Priority {
	if asked {
		return mcptt.Emergency
	}
	return mcptt.Normal
}

func (r *run) privateCall(cmd PrivateCall) error {
	to, err := targets(cmd.ToAlias, cmd.To)
	if err != nil {
		return err
	}
	if cmd.Mode != "" && cmd.Mode != mcptt.AnswerAuto && cmd.Mode != mcptt.AnswerManual {
		return impossible("%q is not an answer mode", cmd.Mode)
	}
	c := &call{Type: mime.Private, Shared: cmd.PreEstablished, Alias: cmd.As, Plan: plan{
		Targets: to, ToAlias: cmd.ToAlias != "", Mode: cmd.Mode, Priority: emergencyIf(cmd.Emergency), Alert: cmd.Alert, Talk: cmd.Talk,
	}}
	if cmd.Force {
		c.Privileged = mcptt.AnswerAuto
	}
	return r.originate(c)
}

func (r *run) firstToAnswerCall(cmd FirstToAnswerCall) error {
	to, err := targets(cmd.ToAlias, cmd.To...)
	if err != nil {
		return err
	}
	c := &call{Type: mime.FirstToAnswer, Outgoing: true, Shared: cmd.PreEstablished, Alias: cmd.As, Plan: plan{
		Targets: to, ToAlias: cmd.ToAlias != "", Priority: emergencyIf(cmd.Emergency), Alert: cmd.Alert, Talk: cmd.Talk,
	}}
	r.At(c.clause(), "")
	if err := r.need(c.step("2", "first-to-answer"), mcptt.AllowFirstToAnswer, "the user may not make a first-to-answer call"); err != nil {
		return err
	}
	return r.originate(c)
}

func (r *run) ambientCall(cmd AmbientCall) error {
	to, err := targets("", cmd.To)
	if err != nil {
		return err
	}
	if cmd.Type != mime.RemoteInitiated && cmd.Type != mime.LocallyInitiated {
		return impossible("%q is not a type of ambient listening", cmd.Type)
	}
	c := &call{Type: mime.AmbientListening, Outgoing: true, Ambient: cmd.Type, Plan: plan{Targets: to, Talk: cmd.Type == mime.LocallyInitiated}}
	r.At(c.clause(), "")
	if err := r.need("authorise", engine.AmbientRight(cmd.Type), "the user may not make this ambient listening call"); err != nil {
		return err
	}
	return r.originate(c)
}

// step picks a step's number in 11.1.1.2.1.1 or in 11.1.1.2.2.1.
func (c *call) step(onDemand, preEstablished mcptt.Step) mcptt.Step {
	if c.Shared {
		return preEstablished
	}
	return onDemand
}

// originate places the call that a command describes.
func (r *run) originate(c *call) error {
	if err := r.admitOwn(c); err != nil {
		return err
	}
	r.Decision.Leg = c.ID
	return r.place(c, mcptt.Notice{Kind: mcptt.NoticeCalling}, c.ID)
}

// admitOwn checks and names a call that the client is about to place.
func (r *run) admitOwn(c *call) error {
	if err := validPriority(c.Plan.Priority, c.Plan.Alert, c.isGroup()); err != nil {
		return err
	}
	if c.Alias != "" && !usable(c.Alias) {
		return impossible("%q is not a functional alias", c.Alias)
	}
	if err := required("Identities.Originating", r.Env.Identities.Originating); err != nil {
		return err
	}
	if _, err := r.Now(); err != nil { // a missing clock is better found now than when the call is forwarded
		return err
	}
	if other := r.s.carried(); c.Shared && other != nil && !other.Hidden {
		return impossible("the pre-established session carries call %d", other.ID)
	}
	if err := r.stopBeingListenedTo(mime.CallByListenedTo); err != nil {
		return err
	}
	if c.Shared && !r.s.Session.open() {
		return impossible("no pre-established session is open")
	}
	c.Shared = c.Shared && !r.justWithdrew()
	c.ID, c.Phase, c.Outgoing = r.s.newLeg(), Calling, true
	r.s.Calls = append(r.s.Calls, c)
	return nil
}

// place sends a call's INVITE or REFER on a new leg. The numbers are the steps of 11.1.1.2.1.1,
// then those of 11.1.1.2.2.1.
func (r *run) place(c *call, n mcptt.Notice, leg mcptt.LegID) error {
	r.At(c.clause(), "")
	profile, err := r.profile()
	if err != nil {
		return err
	}
	if !c.Plan.ToAlias && len(c.Plan.Targets) == 1 {
		c.Peer = mcptt.UserID(c.Plan.Targets[0])
	}
	if c.Type != mime.AmbientListening {
		r.askWithCall(c, profile) // 3; 10
	}
	c.key, c.KeyID, c.KeyDigest = nil, 0, ""
	r.tell(c, n)

	if !c.Shared {
		c.Leg = engine.Leg{ID: leg, Contact: r.env.contact(), KeepDirection: c.Ambient != "" || c.Plan.Listen} // 5
	}
	body := mime.Body{Info: r.callInfo(c)}
	if body.SDP, err = r.offer(c); err != nil {
		return err
	}
	// 13: the position goes with a floor request that the session does not make already.
	if body.Location, err = r.location(c, profile, c.Plan.Talk && (!c.Shared || !r.s.Session.Talk)); err != nil {
		return err
	}
	header := c.commencement()
	if r.inPrivateEmergency(c) { // 16; 11
		header = r.AppendPriority(header, mcptt.Emergency)
	} else if c.Priority != mcptt.Normal {
		header = r.AppendPriority(header, c.Priority)
	}
	if c.Shared {
		return r.referCall(c, leg, header, body)
	}
	r.inviteCall(c, header, body)
	return nil
}

func (r *run) inviteCall(c *call, header mcptt.Header, body mime.Body) {
	req := &mcptt.Request{URI: r.Env.Identities.Originating, Header: append(r.serviceHeader(), header...), Body: body} // 1
	switch {
	case !c.isGroup():
		req.Body.List = &mime.ResourceList{Entries: c.Plan.Targets} // 9, 10
		req.Header = append(req.Header, mcptt.Field{Name: "Require", Value: "recipient-list-invite"})
	case c.Session != "":
		req.URI = mcptt.URI(c.Session)
	}
	c.Leg.Invite(&r.Run, req, false)
	r.Decide(mcptt.Forward, "send")
	if c.isPrivate() {
		r.Decision.Step = "17"
	}
}

// serviceHeader starts every request outside a dialog (steps 4 and 6 to 8).
func (r *run) serviceHeader() mcptt.Header {
	return mcptt.Header{
		{Name: "P-Preferred-Identity", Value: "<" + string(r.env.Public) + ">"},
		engine.AcceptMCPTT, engine.PreferredService, engine.AcceptICSI,
	}
}

// commencement is steps 14a, 14b, 14Aa and 14Ba; 8a and 8b.
func (c *call) commencement() mcptt.Header {
	var header mcptt.Header
	if c.Privileged != "" {
		header = append(header, engine.AnswerMode("Priv-Answer-Mode", mcptt.AnswerRequest{Mode: c.Privileged}))
	}
	if c.Privileged != mcptt.AnswerAuto && c.Plan.Mode != "" {
		header = append(header, engine.AnswerMode("Answer-Mode", mcptt.AnswerRequest{Mode: c.Plan.Mode}))
	}
	return header
}

// callInfo is steps 14c, 14Ab, 14Be and 15; 8c ii and 9b.
func (r *run) callInfo(c *call) *mime.Info {
	info := &mime.Info{SessionType: c.Type, CallingAlias: mcptt.URI(c.Alias), AmbientType: c.Ambient}
	c.Asked.indicate(info)
	switch {
	case c.isGroup():
		info.RequestURI, info.ClientID = mcptt.URI(c.Group), r.env.ClientID
		if c.Broadcast {
			info.Broadcast = mime.True
		}
	case c.Plan.CalledAlias != "": // 300/2, 300/3
		info.CalledAlias = mcptt.URI(c.Plan.CalledAlias)
	case c.isPrivate():
		info.CallToAlias = mime.FlagOf(c.Plan.ToAlias)
	}
	switch {
	case c.History.Sequence > 0:
		info.Forwarding = mime.True
		c.History.write(info)
	case c.Plan.Transfer != nil:
		info.Transfer = mime.True
	}
	return info
}

// offer is steps 11 to 13; the steps before 1, 8c i and 9a. It is nil where the pre-established
// session's own description says it all.
func (r *run) offer(c *call) (*mime.SDP, error) {
	keyed := r.env.Keys != nil && c.Peer != "" && c.Type != mime.FirstToAnswer
	if s := r.s.Session; c.Shared && floorControlled(&s.Leg) && s.Talk == c.Plan.Talk && !keyed {
		return nil, nil
	}
	offer, err := r.ownOffer(r.dialog(c), floorParams(c.Plan.Talk))
	if err != nil {
		return nil, err
	}
	switch {
	case c.Ambient == mime.RemoteInitiated, c.Plan.Listen:
		offer = offer.WithDirection(mime.ReceiveOnly)
	case c.Ambient == mime.LocallyInitiated:
		offer = offer.WithDirection(mime.SendOnly)
	}
	if keyed {
		return r.withNewKey(c, offer)
	}
	return offer, nil
}

func floorParams(talk bool) *mime.FloorParams {
	return &mime.FloorParams{Queueing: true, ImplicitRequest: talk, Granted: talk}
}

func (r *run) ownOffer(l *engine.Leg, floor *mime.FloorParams) (*mime.SDP, error) {
	at, err := l.Reserve(&r.Run, mime.Endpoint{})
	if err != nil {
		return nil, err
	}
	if !at.Valid() {
		return nil, errors.New("reserving media: Env.Media gave no address and port for the client's own offer (see mcptt.FixedMedia)")
	}
	return mime.NewOffer(r.Codec(), at, floor).Following(l.Local), nil
}
