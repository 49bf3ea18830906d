package noncontrolling_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// watching has ann subscribed on leg 6, and our subscription to the partner on leg 7.
func watching(t *testing.T) *ct.World {
	w := initiated(t)
	w.Request(mcptt.NewLeg, w.Subscribe("ann"))
	w.Sent("6:200 6:NOTIFY 7:SUBSCRIBE")
	return w
}

func answerSubscribe(w *ct.World, status mcptt.Status, header ...mcptt.Field) {
	w.Do(mcptt.Event{Leg: 7, Response: &mcptt.Response{Status: status, Method: mcptt.MethodSubscribe, Header: header}})
}

// roster lists names; one that starts with a hyphen has left.
func roster(version uint32, partial bool, names ...string) *mime.Conference {
	doc := &mime.Conference{Version: version, Partial: partial}
	for _, name := range names {
		status := mime.Connected
		if name[0] == '-' {
			name, status = name[1:], mime.Disconnected
		}
		doc.Users = append(doc.Users, mime.ConferenceUser{ID: mcptt.URI(ct.User(name)), Status: status})
	}
	return doc
}

func TestClause_10_1_3_5_3_PartnersParticipantsAreListed(t *testing.T) {
	w := watching(t)
	answerSubscribe(w, 200)
	w.Notify(7, "active", roster(1, false, "x", "y", "ann"))
	w.Roster("6:NOTIFY", "full 2: ann bob x y")
	w.Notify(7, "active", roster(2, true, "-x", "z"))
	w.Roster("6:NOTIFY", "full 3: ann bob y z")
	w.Notify(7, "active", roster(2, false))
	w.Sent("7:200")
	w.Notify(7, "active", roster(4, true, "w"))
	w.Sent("7:200 7:SUBSCRIBE")
	w.Notify(7, "active", roster(5, false, "z"))
	w.Roster("6:NOTIFY", "full 4: ann bob z")
	w.Notify(7, "terminated;reason=noresource", nil)
	w.Roster("6:NOTIFY", "full 5: ann bob")
}

func TestClause_10_1_3_5_3_LargeCallGetsPartialState(t *testing.T) {
	w := watching(t)
	var names []string
	for i := range 60 {
		names = append(names, "u"+strconv.Itoa(i))
	}
	w.Notify(7, "active", roster(1, false, names...))
	w.Notify(7, "active", roster(2, false, append(names[1:], "new")...))
	w.Roster("6:NOTIFY", "partial 3: new -u0")
}

func TestClause_10_1_3_5_3_Refresh(t *testing.T) {
	w := watching(t)
	answerSubscribe(w, 100)
	answerSubscribe(w, 200, mcptt.Field{Name: "Expires", Value: "100"}, mcptt.Field{Name: "Contact", Value: "<sip:notifier@primary.example.net>"})
	w.Advance(50 * time.Second)
	w.Sent("7:SUBSCRIBE")
	assert.EqualValues(t, "sip:notifier@primary.example.net", w.Last.Send[0].Request.URI)

	w.Bare(mcptt.MethodNotify, 7)
	w.Sent("7:489")
	w.Bare(mcptt.MethodInfo, 7)
	w.Sent("7:405")
	w.Bare(mcptt.MethodBye, 1)
	header, _ := w.Message("7:SUBSCRIBE")
	assert.Equal(t, "0", header.Get("Expires"))
}

func TestClause_10_1_3_5_3_FailureLeavesTheCallAlone(t *testing.T) {
	for _, fail := range []func(*ct.World){
		func(w *ct.World) { answerSubscribe(w, 403) },
		func(w *ct.World) { answerSubscribe(w, 200, mcptt.Field{Name: "Expires", Value: "0"}) },
		func(w *ct.World) { w.Advance(32 * time.Second) },
	} {
		w := watching(t)
		fail(w)
		w.Sent("")
		assert.Equal(t, []mcptt.LegID{7}, w.Last.Closed)
		w.In("ann", "bob")
	}
}

func TestClause_10_1_3_PartnerSubscribesToUs(t *testing.T) {
	w := watching(t)
	w.Notify(7, "active", roster(1, false, "x"))
	w.Request(mcptt.NewLeg, w.Subscribe("theirs", stranger))
	w.Decided("reject 403/138 10.1.3 right")
	w.Request(mcptt.NewLeg, w.Subscribe("theirs", ct.WithHeader("P-Asserted-Identity", "<"+string(ct.Primary)+">")))
	w.Roster("8:NOTIFY", "full 1: ann bob")
	w.Notify(7, "active", roster(2, false, "y"))
	w.Sent("7:200 6:NOTIFY") // nothing is echoed
}
