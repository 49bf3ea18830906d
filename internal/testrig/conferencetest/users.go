package conferencetest

import (
	"fmt"
	"testing"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Entry gives a user's INVITE to a role that has no call for the group.
type Entry func(w *World, req *mcptt.Request) error

func (enter Entry) do(w *World, req *mcptt.Request) {
	w.t.Helper()
	if err := enter(w, req); err != nil {
		w.t.Fatal(err)
	}
}

// userProcedure is one of the ways in which a user enters a call. Ann starts it, and cy comes later.
type userProcedure struct {
	name, clause string
	chat, later  bool
	byIdentity   bool
}

var userProcedures = []userProcedure{
	{name: "start", clause: "10.1.1.4.2"},
	{name: "join", clause: "10.1.1.4.2", later: true},
	{name: "create", clause: "10.1.2.4.1.1", chat: true},
	{name: "chat", clause: "10.1.2.4.1.1", chat: true, later: true},
	{name: "rejoin", clause: "10.1.1.4.5.1", later: true, byIdentity: true},
}

// userCase is one fault, or none. want has the verdict and the step for each procedure that it
// concerns, and under "" for the others but rejoin.
type userCase struct {
	name   string
	change func(*World, *mcptt.Request)
	want   map[string]outcome
}

type outcome struct {
	verdict string
	step    mcptt.Step
}

func withOption(o Option) func(*World, *mcptt.Request) {
	return func(_ *World, r *mcptt.Request) { o(r) }
}

func withWorld(change func(*World)) func(*World, *mcptt.Request) {
	return func(w *World, _ *mcptt.Request) { change(w) }
}

func fromUser(name string) func(*World, *mcptt.Request) {
	return withOption(WithInfo(func(i *mime.Info) { i.CallingUser = mcptt.URI(User(name)) }))
}

func everywhere(verdict string, step, rejoinStep mcptt.Step) map[string]outcome {
	return map[string]outcome{"": {verdict, step}, "rejoin": {verdict, rejoinStep}}
}

var userCases = []userCase{
	{"no fault", withWorld(func(*World) {}), map[string]outcome{
		"start": {"forward 0/0", "invite"}, "join": {"accept 200/123", "join"},
		"create": {"accept 200/0", "create"}, "chat": {"accept 200/0", "join"}, "rejoin": {"accept 200/0", "14"},
	}},
	{"method", withOption(func(r *mcptt.Request) { r.Method = mcptt.MethodRefer }), everywhere("reject 405/0", "body", "body")},
	{"congestion", withWorld(func(w *World) { w.Busy = true }), everywhere("reject 500/0", "congestion", "1")},
	{"other session", withOption(WithURI(Controlling + ";gr=other")), map[string]outcome{"rejoin": {"reject 404/0", "2"}}},
	{"media", withOption(WithoutSpeech), everywhere("reject 488/0", "media", "3")},
	{"tags", withOption(WithoutICSI), everywhere("reject 403/0", "tags-b", "4b")},
	{"isfocus", withOption(WithHeader("Contact", "<sip:focus@example.net>;isfocus")), map[string]outcome{"": {"reject 403/128", "isfocus"}}},
	{"stranger", fromUser("zed"), map[string]outcome{"": {"reject 403/116", "document"}, "rejoin": {"reject 403/121", "6"}}},
	{"priority", func(w *World, r *mcptt.Request) {
		w.Revoke(mcptt.AllowEmergencyGroupCall)
		Emergency(r)
	}, everywhere("reject 403/0", "priority", "9")},
	{"resource priority", withOption(WithHeader("Resource-Priority", "mcpttp.15")), map[string]outcome{"": {"reject 403/0", "resource-priority"}}},
	{"not affiliated", fromUser("ed"), map[string]outcome{
		"start": {"reject 403/120", "affiliation"}, "join": {"reject 403/120", "affiliation"}, "rejoin": {"reject 403/120", "8"},
	}},
	{"may not initiate", withWorld(func(w *World) { w.RevokeInGroup(mcptt.GroupAllowInitiate) }), map[string]outcome{"start": {"reject 403/119", "initiate"}}},
	{"may not join", withWorld(func(w *World) { w.RevokeInGroup(mcptt.GroupAllowJoin) }), map[string]outcome{
		"join": {"reject 403/121", "join"}, "create": {"reject 403/106", "join"}, "chat": {"reject 403/106", "join"}, "rejoin": {"reject 403/121", "6"},
	}},
	{"too few affiliated", withWorld(func(w *World) { w.Doc.MinAffiliated = 5 }), map[string]outcome{"start": {"reject 480/112", "members"}}},
	{"too few to invite", withWorld(func(w *World) { w.Doc.MinToStart = 4 }), map[string]outcome{"start": {"reject 480/0", "members"}}},
	{"full", withWorld(func(w *World) { w.Doc.MaxParticipants = 1 }), map[string]outcome{
		"join": {"reject 486/122", "participants"}, "chat": {"reject 486/122", "participants"}, "rejoin": {"reject 486/122", "10"},
	}},
}

// UserProcedures checks each step with which a role lets a user start, join or rejoin a call, and
// each rule by which it answers a waiting caller. Both roles list those, and must agree.
func UserProcedures(t *testing.T, enter Entry) {
	t.Helper()
	for _, p := range userProcedures {
		for _, c := range userCases {
			want, concerned := c.want[p.name]
			if !concerned && !p.byIdentity {
				want, concerned = c.want[""]
			}
			if concerned {
				t.Run(p.name+"/"+c.name, func(t *testing.T) {
					p.try(New(t), enter, c.change).Decided(fmt.Sprint(want.verdict, " ", p.clause, " ", want.step))
				})
			}
		}
		if p.chat {
			t.Run(p.name+"/affiliates", func(t *testing.T) {
				w := p.try(New(t), enter, fromUser("ed"))
				if all, err := w.Store.UserAffiliations(t.Context(), User("ed")); err != nil || len(all) != 1 {
					t.Errorf("the caller has the affiliations %v (%v), want one", all, err)
				}
			})
		}
	}
	for _, c := range waitCases {
		t.Run("wait/"+c.name, func(t *testing.T) {
			w := New(t)
			w.Doc.Members[1].Required = c.bobRequired
			enter.do(w, Invite("ann"))
			c.events(w)
			w.Decided(c.want)
		})
	}
}

func (p userProcedure) try(w *World, enter Entry, change func(*World, *mcptt.Request)) *World {
	w.t.Helper()
	var options []Option
	if p.chat {
		w.Doc.Prearranged, options = false, []Option{Chat}
	}
	first := Invite("ann", options...)
	if !p.later {
		change(w, first)
		enter.do(w, first)
		return w
	}
	enter.do(w, first)
	if !p.chat {
		w.Answer(2, mcptt.StatusOK)
		w.Answer(3, mcptt.StatusBusyHere)
	}
	req := Invite("cy", options...)
	if p.byIdentity {
		req.URI = w.Identity()
	}
	change(w, req)
	w.Request(mcptt.NewLeg, req)
	return w
}

// waitCases follow ann's INVITE. Bob is invited on leg 2, cy on 3 and di on 4.
var waitCases = []struct {
	name        string
	bobRequired bool
	events      func(*World)
	want        string
}{
	{"urgent", true, func(w *World) {
		w.Request(mcptt.NewLeg, Invite("ed", Emergency))
		w.Message("1:200")
	}, "accept 200/123 10.1.1.4.2 join"},
	{"required", true, func(w *World) { w.Answer(2, mcptt.StatusBusyHere) }, "reject 486/112 10.1.1.4.2 required"},
	{"TNG1", true, func(w *World) {
		w.Answer(3, mcptt.StatusOK)
		w.Sent("3:ACK")
		w.Answer(2, mcptt.StatusOK)
	}, "accept 200/0 10.1.1.4.2 200"},
	{"183", false, func(w *World) {
		w.Env.Policy.MediaBuffering = true
		w.Answer(2, mcptt.StatusSessionProgress, mcptt.Field{Name: "P-Answer-State", Value: "Unconfirmed"})
	}, "accept 200/0 10.1.1.4.2 183"},
	{"refused", false, func(w *World) {
		for leg := mcptt.LegID(2); leg <= 4; leg++ {
			w.Answer(leg, mcptt.StatusBusyHere)
		}
	}, "reject 486/0 10.1.1.4.2 refused"},
}
