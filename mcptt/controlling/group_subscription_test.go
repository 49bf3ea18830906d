package controlling_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_10_1_3_Subscribe(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Request(mcptt.NewLeg, w.Subscribe("di", ct.WithHeader("Event", "conference;id=7"), ct.WithHeader("Expires", "4294967295"),
		ct.WithHeader("Accept", "text/plain, application/conference-info+xml;q=1")))
	w.Decided("accept 200/0 10.1.3 subscribe")
	w.Sent("5:200 5:NOTIFY")
	w.Roster("5:NOTIFY", "full 1: ann bob cy")
	header, _ := w.Message("5:200")
	assert.Equal(t, "3600", header.Get("Expires"))

	w.Advance(time.Minute)
	w.Bare(mcptt.MethodBye, 2)
	w.Roster("5:NOTIFY", "full 2: ann cy")
	header, _ = w.Message("5:NOTIFY")
	assert.Equal(t, "conference;id=7", header.Get("Event"))
	assert.Equal(t, "active;expires=3540", header.Get("Subscription-State"))

	w.Bare(mcptt.MethodBye, 3)
	header, _ = w.Message("5:NOTIFY")
	assert.Equal(t, "terminated;reason=noresource", header.Get("Subscription-State"))
}

func TestClause_10_1_3_Refusals(t *testing.T) {
	for want, option := range map[string]ct.Option{
		"reject 489/0 10.1.3 event":   ct.WithHeader("Event", "presence"),
		"reject 406/0 10.1.3 accept":  ct.WithHeader("Accept", "text/plain"),
		"reject 400/0 10.1.3 expires": ct.WithHeader("Expires", "soon"),
		"reject 400/0 10.1.3 body":    ct.WithHeader("Contact", ""),
		"reject 415/0 10.1.3 body":    func(r *mcptt.Request) { r.Fault = &mcptt.Fault{Status: 415, Cause: "unknown charset"} },
		"reject 404/137 10.1.3 call":  ct.WithURI(ct.Controlling + ";gr=other"),
		"reject 403/138 10.1.3 right": ct.WithInfo(func(i *mime.Info) { i.CallingUser = "sip:stranger@example.org" }),
	} {
		w := groupUp(t, ct.New(t))
		w.Request(mcptt.NewLeg, w.Subscribe("ann", option))
		w.Decided(want)
	}
	w := ct.New(t)
	groupStart(t, w, w.Subscribe("ann", ct.WithURI(ct.Controlling)))
	w.Decided("reject 404/137 10.1.3 call")
}

func TestClause_10_1_3_Limit(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Env.Policy.MaxSubscriptions = 1
	w.Request(mcptt.NewLeg, w.Subscribe("ann", ct.WithURI(ct.Controlling)))
	w.Request(mcptt.NewLeg, w.Subscribe("bob"))
	w.Decided("reject 486/0 10.1.3 limit")

	w.Request(mcptt.NewLeg, w.Subscribe("bob", ct.WithHeader("Expires", "0")))
	w.Roster("6:NOTIFY", "full 1: ann bob cy")
	assert.Equal(t, []mcptt.LegID{6}, w.Last.Closed, "a fetch takes no place")
}

func TestClause_10_1_3_RefreshAndExpiry(t *testing.T) {
	w := groupUp(t, ct.New(t))
	minute := ct.WithHeader("Expires", "60")
	w.Request(mcptt.NewLeg, w.Subscribe("ann", minute))
	w.Advance(50 * time.Second)
	w.Request(5, w.Subscribe("ann", minute, ct.WithHeader("Contact", "<sip:moved@192.0.2.7>")))
	w.Roster("5:NOTIFY", "full 2: ann bob cy")
	assert.EqualValues(t, "sip:moved@192.0.2.7", w.Last.Send[1].Request.URI)
	w.Bare(mcptt.MethodBye, 5)
	w.Sent("5:405")

	w.RevokeInGroup(mcptt.GroupAllowConferenceState)
	w.Advance(50 * time.Second)
	w.Request(5, w.Subscribe("ann", minute))
	w.Decided("reject 403/138 RFC 6665 right")
	w.Advance(10 * time.Second)
	header, _ := w.Message("5:NOTIFY")
	assert.Equal(t, "terminated;reason=timeout", header.Get("Subscription-State"))
}

func TestClause_10_1_3_SubscriberGoes(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Request(mcptt.NewLeg, w.Subscribe("ann"))
	w.Request(mcptt.NewLeg, w.Subscribe("bob"))
	w.Do(mcptt.Event{Leg: 5, Response: &mcptt.Response{Status: 200, Method: mcptt.MethodNotify}})
	w.Do(mcptt.Event{Leg: 6, Response: &mcptt.Response{Status: 481, Method: mcptt.MethodNotify}})
	w.Request(5, w.Subscribe("ann", ct.WithHeader("Expires", "0")))
	w.Sent("5:200 5:NOTIFY")
	w.Bare(mcptt.MethodBye, 1)
	w.Sent("1:200")
}

func TestClause_6_3_3_4_PartialStateAboveFifty(t *testing.T) {
	w, names := ct.New(t), groupNames(51)
	w.AddGroup(ct.Team, names...)
	require.NoError(t, groupAdopt(w, groupOngoing(names[:49]...)))
	w.Request(mcptt.NewLeg, w.Subscribe("u0"))
	groupRejoin(w, "u49")
	w.Roster("50:NOTIFY", "full 2: "+strings.Join(names[:50], " "))
	groupRejoin(w, "u50")
	w.Roster("50:NOTIFY", "partial 3: u50")
	groupRejoin(w, "u7")
	w.Roster("50:NOTIFY", "partial 4: u7")
	w.Request(mcptt.NewLeg, w.Subscribe("u1"))
	_, body := w.Message("54:NOTIFY")
	assert.Len(t, body.Conference.Users, 51)

	w.Docs[ct.Team].Members = append(w.Docs[ct.Team].Members, mcptt.Member{ID: ct.User("ann")})
	groupRejoin(w, "ann")
	w.Bare(mcptt.MethodBye, 1)
	w.Roster("50:NOTIFY", "partial 6: -u0")
	w.Do(mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlInactivity}})
}
