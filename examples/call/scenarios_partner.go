package main

import (
	"context"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// mutualAid makes a temporary group of the user "full" and a partner system's group, whose
// members are "aid1" and "aid2".
func (st *stage) mutualAid(prearranged bool) (partner *mcptttest.System, theirs *mcptt.Group) {
	partner = st.AddPartner("partner.example.net")
	theirs = partner.AddGroup("aid", partner.AddUser("aid1"), partner.AddUser("aid2"))
	temporary := st.AddGroup("incident", st.User("full"))
	temporary.Constituents = []mcptt.GroupID{theirs.ID}
	temporary.Prearranged, theirs.Prearranged = prearranged, prearranged
	st.Env.Partners[len(st.Env.Partners)-1].Groups = temporary.Constituents
	st.partners = append(st.partners, partner)
	return partner, theirs
}

var partnerScenarios = []scenario{
	{"partner", "a temporary group's call reaches a partner's members through its non-controlling function", func(st *stage) {
		st.mutualAid(true)
		st.callGroup("incident", client.GroupCall{})
		st.expectInCall("full", "aid1", "aid2")
		st.hangUp("full")
		st.leaveIfStillIn("aid1", "aid2")
	}},
	{"partner-required", "the partner answers only when its required member has", func(st *stage) {
		partner, theirs := st.mutualAid(true)
		partner.User("aid2").SetAnswerMode(mcptt.AnswerManual)
		theirs.Members[1].Required = true
		st.callGroup("incident", client.GroupCall{})
		st.expect(st.phone("full").Call().Phase == client.Calling, "the caller waits for the required member")
		st.answer("aid2")
		st.expectInCall("full", "aid1", "aid2")
		st.hangUp("full")
		st.leaveIfStillIn("aid1", "aid2")
	}},
	{"partner-unconfirmed", "a partner that buffers media answers before its members have", func(st *stage) {
		partner, _ := st.mutualAid(true)
		partner.Env.Policy.MediaBuffering = true
		st.callGroup("incident", client.GroupCall{})
		st.expectInCall("full", "aid1", "aid2")
		st.hangUp("full")
		st.leaveIfStillIn("aid1", "aid2")
	}},
	{"partner-declined", "all the partner's members refuse, and the best refusal goes back", func(st *stage) {
		partner, _ := st.mutualAid(true)
		partner.User("aid1").SetAnswerMode(mcptt.AnswerManual)
		partner.User("aid2").SetAnswerMode(mcptt.AnswerManual)
		st.callGroup("incident", client.GroupCall{})
		st.decline("aid1")
		st.decline("aid2")
		_, failed := st.phone("full").Last(mcptt.NoticeFailed)
		st.expect(failed, "the caller's call fails")
	}},
	{"partner-trusted", "a trusting partner names its members, and we invite them ourselves", func(st *stage) {
		partner, _ := st.mutualAid(true)
		partner.Env.Partners[0].Trusted = true
		st.Env.Directory = twoSystems{st.System, partner}
		st.callGroup("incident", client.GroupCall{})
		st.expectInCall("full", "aid1", "aid2")
		st.hangUp("full", "aid1")
	}},
	{"partner-stranger", "without mutual aid, the partner refuses with warning 128", func(st *stage) {
		partner, _ := st.mutualAid(true)
		partner.Env.Partners = nil
		st.callGroup("incident", client.GroupCall{})
		_, failed := st.phone("full").Last(mcptt.NoticeFailed)
		st.expect(failed, "the caller's call fails")
	}},
	{"partner-merge", "the partner's ongoing call joins ours, with its current speaker and a subscription", func(st *stage) {
		partner, theirs := st.mutualAid(true)
		partner.Media.Speaker = &mime.FloorRequest{Type: mime.FloorGeneral, SSRC: 7, User: mcptt.URI(partner.User("aid1").ID)}
		st.do("aid1", client.GroupCall{Group: theirs.ID})
		st.do("aid1", client.Subscribe{Leg: st.leg("aid1")})
		st.callGroup("incident", client.GroupCall{})
		st.expectInCall("full", "aid1", "aid2")
		st.hangUp("full")
		st.leaveIfStillIn("aid1", "aid2")
	}},
	{"partner-chat", "a temporary chat group takes in a partner's chat group, which a member then joins", func(st *stage) {
		_, theirs := st.mutualAid(false)
		st.callGroup("incident", client.GroupCall{})
		st.do("aid1", client.GroupCall{Group: theirs.ID, Type: mime.Chat})
		st.expectInCall("full", "aid1")
		st.hangUp("full")
		st.leaveIfStillIn("aid1")
	}},
	{"partner-chat-merge", "the same when the partner's chat call is going on already", func(st *stage) {
		_, theirs := st.mutualAid(false)
		st.do("aid1", client.GroupCall{Group: theirs.ID, Type: mime.Chat})
		st.callGroup("incident", client.GroupCall{})
		st.expectInCall("full", "aid1")
		st.hangUp("full")
		st.leaveIfStillIn("aid1")
	}},
}

// twoSystems is the directory of a system that invites a partner's users directly.
type twoSystems struct{ own, partner *mcptttest.System }

func (d twoSystems) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return d.own.Env.Identities.Group, nil
}

func (d twoSystems) Terminating(_ context.Context, user mcptt.UserID) (mcptt.URI, error) {
	if strings.HasSuffix(string(user), "@"+d.partner.Env.Service.Domain) {
		return d.partner.Env.Identities.Terminating, nil
	}
	return d.own.Env.Identities.Terminating, nil
}
