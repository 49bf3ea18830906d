package controlling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	groupForeign  mcptt.GroupID = "sip:foreign@partner.example.net"
	groupLocal    mcptt.GroupID = "sip:local@groups.example.org"
	groupPartners mcptt.URI     = "sip:non-controlling@partner.example.net"
)

// groupTemporary has ann, who is a member only of the local constituent, call Team. The partner's
// function is invited on leg 2 and our own on leg 3.
func groupTemporary(t *testing.T, options ...ct.Option) *ct.World {
	w := ct.New(t)
	w.AddGroup(groupLocal, "ann", "bob")
	w.Doc.Members, w.Doc.MinToStart, w.Doc.MinAffiliated = nil, 2, 2
	w.Doc.Constituents = []mcptt.GroupID{groupForeign, groupLocal, groupLocal, ct.Team}
	w.Env.Partners = []mcptt.Partner{{Identity: ct.Primary, NonControlling: groupPartners, Groups: []mcptt.GroupID{groupForeign}}}
	groupStart(t, w, ct.Invite("ann", options...))
	w.Sent("2:INVITE 3:INVITE")
	return w
}

func groupTemporaryUp(t *testing.T, options ...ct.Option) *ct.World {
	w := groupTemporary(t, options...)
	w.Answer(2, 200)
	w.Sent("2:ACK 1:200")
	w.Answer(3, 200)
	w.Bare(mcptt.MethodAck, 1)
	return w
}

func TestClause_10_1_1_4_1_2_InvitesConstituents(t *testing.T) {
	w := groupTemporary(t)
	assert.Equal(t, groupPartners, w.Last.Send[0].Request.URI)
	assert.Equal(t, ct.NonControlling, w.Last.Send[1].Request.URI)
	assert.Equal(t, mime.Info{
		SessionType: mime.Prearranged, RequestURI: mcptt.URI(groupForeign),
		CallingUser: mcptt.URI(ct.User("ann")), CallingGroup: mcptt.URI(ct.Team),
	}, w.Info("2:INVITE"))
	w.Request(mcptt.NewLeg, ct.Invite("cy"))
	w.Decided("reject 403/116 10.1.1.4.2 document")
	w.Answer(2, 403)
	w.Answer(3, 480)
	w.Decided("reject 403/0 10.1.1.4.2 refused")
}

func TestClause_10_1_1_4_1_2_WaitsForAConstituentsRequiredMembers(t *testing.T) {
	w := groupTemporary(t)
	progress := ct.Response(183)
	progress.Body.Info = &mime.Info{Required: mime.True}
	w.Do(mcptt.Event{Leg: 2, Response: progress})
	w.Answer(3, 200)
	w.Sent("3:ACK")
	w.Advance(32 * time.Second)
	w.Decided("reject 480/112 10.1.1.4.2 required")
}

func TestClause_10_1_1_4_1_2_RefusedURIList(t *testing.T) {
	refusal := func(group mcptt.GroupID) *mcptt.Response {
		resp := ct.Response(403, mcptt.Field{Name: "P-Refused-URI-List", Value: string(group) + ";members=<cid:1@example.net>"})
		resp.Body.List = &mime.ResourceList{Entries: []mcptt.URI{"sip:x@example.net", "sip:x@EXAMPLE.net", "no uri", mcptt.URI(ct.User("ann")), "sip:y@example.net"}}
		return resp
	}
	w := groupTemporary(t, ct.Alert)
	w.Do(mcptt.Event{Leg: 3, Response: refusal(groupForeign)}) // not the group of that leg
	w.Sent("4:MESSAGE")
	w.Do(mcptt.Event{Leg: 2, Response: refusal(groupForeign)})
	w.Decided("forward 0/0 RFC 5318 6")
	w.Sent("5:INVITE 6:INVITE 7:MESSAGE")
	assert.Equal(t, mime.Info{
		SessionType: mime.Prearranged, RequestURI: "sip:y@example.net", CallingUser: mcptt.URI(ct.User("ann")),
		CallingGroup: mcptt.URI(ct.Team), AssociatedGroup: mcptt.URI(groupForeign), Emergency: mime.True, Alert: mime.True,
	}, w.Info("6:INVITE"))
	w.Do(mcptt.Event{Leg: 5, Response: refusal(groupForeign)}) // a user's refusal lists nobody
	w.Sent("")
	w.Do(mcptt.Event{Leg: 6, Response: refusal(groupForeign)})
	w.Sent("1:403")
}

func TestClause_10_1_1_4_1_2_ChatGroup(t *testing.T) {
	w := ct.New(t)
	w.Doc.Prearranged, w.Doc.Constituents = false, []mcptt.GroupID{groupLocal}
	groupStart(t, w, ct.Invite("ann", ct.Chat))
	w.Sent("1:200 2:INVITE")
	w.Answer(2, 200)
	w.Bare(mcptt.MethodBye, 1)
	w.Sent("1:200 2:BYE")
}

func TestClause_10_1_1_4_1_2_PriorityFromAConstituent(t *testing.T) {
	w := groupTemporaryUp(t)
	w.Request(2, ct.Invite("theirs", ct.Emergency))
	w.Sent("2:200 1:INVITE 3:INVITE")
	assert.EqualValues(t, ct.User("theirs"), w.Info("1:INVITE").CallingUser)
	w.Bare(mcptt.MethodAck, 2)
	w.Answer(1, 200)
	w.Answer(3, 200)
	w.Request(3, ct.Invite("bob", ct.NoEmergency)) // the other constituent has none to cancel
	w.Sent("3:200")
	w.Bare(mcptt.MethodAck, 3)
	w.Request(1, ct.Invite("ann", ct.NoEmergency))
	w.Decided("reject 403/0 6.3.3.1.13 cancel")
	assert.True(t, w.InEmergency())
	w.Request(2, ct.Invite("theirs", ct.NoEmergency))
	w.Sent("2:200 1:INVITE 3:INVITE")
	assert.False(t, w.InEmergency())
}

func TestClause_10_1_3_TemporaryGroup(t *testing.T) {
	w := groupTemporaryUp(t)
	w.Request(mcptt.NewLeg, w.Subscribe("theirs", ct.WithHeader("P-Asserted-Identity", "<"+string(groupPartners)+">")))
	w.Sent("4:200 4:NOTIFY 5:SUBSCRIBE") // to our own function, on the partner's behalf
	assert.EqualValues(t, groupLocal, w.Info("5:SUBSCRIBE").RequestURI)
	w.Request(mcptt.NewLeg, w.Subscribe("ann"))
	w.Sent("6:200 6:NOTIFY 7:SUBSCRIBE")

	roster := func(name string) *mime.Conference {
		return &mime.Conference{Version: 1, Users: []mime.ConferenceUser{{ID: mcptt.URI(ct.User(name)), Status: mime.Connected}}}
	}
	w.Notify(7, "active", roster("theirs"))
	w.Sent("7:200 6:NOTIFY")
	w.Notify(5, "active", roster("bob"))
	w.Roster("4:NOTIFY", "full 2: ann bob")
	w.Roster("6:NOTIFY", "full 3: ann bob theirs")

	w.Bare(mcptt.MethodBye, 2)
	w.Sent("2:200 7:SUBSCRIBE 4:NOTIFY 6:NOTIFY")
	w.Roster("6:NOTIFY", "full 4: ann bob")
}

func TestClause_10_1_1_4_1_2_RefusedURIListWithoutMembers(t *testing.T) {
	w := groupTemporary(t)
	w.Answer(2, 403, mcptt.Field{Name: "P-Refused-URI-List", Value: "<" + string(groupForeign) + ">"})
	w.Sent("")
	w.Answer(3, 486)
	w.Decided("reject 486/0 10.1.1.4.2 refused")
}
