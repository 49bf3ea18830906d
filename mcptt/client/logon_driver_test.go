package client_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	ownClient   = "urn:uuid:1"
	otherClient = "urn:uuid:2"
	fire        = "sip:fire@groups.example"
	active      = "Subscription-State: active"
)

// The timers of the log-on and of the user's own watches, by the order in which LogOn names them.
var (
	logOnTimer   = mcptt.Timer{Name: "log-on", Leg: 1}
	groupsTimer  = mcptt.Timer{Name: "watch", Leg: 2}
	publishTimer = mcptt.Timer{Name: "publish", Leg: 2}
)

type tokenFunc func(refused bool) (mime.Token, error)

func (f tokenFunc) Token(_ context.Context, refused bool) (mime.Token, error) { return f(refused) }

// radio is a phone that logs on, with the legs of its own three subscriptions.
type radio struct {
	*phone
	groups, aliases, settings mcptt.LegID
}

// newRadio's token is the secret that the driver looks for in every encoded client.
func newRadio(t *testing.T) *radio {
	p := &radio{phone: newPhone(t)}
	p.env.Token = client.FixedToken(secret)
	return p
}

// onAir returns a radio that is logged on, and has been notified of these groups.
func onAir(t *testing.T, groups ...mcptt.URI) *radio {
	p := newRadio(t)
	p.subscribed(p.round(p.do(client.LogOn{})), groups...)
	return p
}

// answer gives the last request of r its response.
func (p *radio) answer(r result, status mcptt.Status, fields ...string) result {
	p.t.Helper()
	return p.hears(r.out().Leg, response(r.out().Request.Method, status, fields...))
}

// round accepts a REGISTER and the PUBLISH that follows.
func (p *radio) round(register result) result {
	p.t.Helper()
	return p.answer(p.answer(register.sends("REGISTER"), 200).sends("PUBLISH"), 200, "SIP-ETag: settings")
}

// subscribed accepts the SUBSCRIBEs of a log-on, and returns what the NOTIFY of the groups gave.
func (p *radio) subscribed(loggedOn result, groups ...mcptt.URI) result {
	p.t.Helper()
	p.groups, p.aliases, p.settings = loggedOn.Send[0].Leg, loggedOn.Send[1].Leg, loggedOn.Send[2].Leg
	for _, leg := range []mcptt.LegID{p.groups, p.aliases, p.settings} {
		p.hears(leg, response(mcptt.MethodSubscribe, 200, "Expires: 7200", "Contact: <sip:notifier@as.example>")).sends()
	}
	p.gets(p.settings, request(mcptt.MethodNotify, mime.Body{}, "Event: poc-settings", active)).sends("200")
	p.gets(p.aliases, presence(aliasesOf(""), active))
	return p.notified("", groups...)
}

func (p *radio) notified(id string, groups ...mcptt.URI) result {
	p.t.Helper()
	return p.gets(p.groups, presence(groupsOf(alice, id, tuple(ownClient, groups...)), active))
}

// wait lets a timer run out, and the clock with it.
func (p *radio) wait(timer mcptt.Timer) result {
	p.t.Helper()
	p.now = p.now.Add(p.timers[timer])
	return p.expire(timer.Name, timer.Leg)
}

func (p *radio) waitsBetween(timer mcptt.Timer, least, most time.Duration) {
	p.t.Helper()
	require.GreaterOrEqual(p.t, p.timers[timer], least)
	require.LessOrEqual(p.t, p.timers[timer], most)
}

func tuple(id string, groups ...mcptt.URI) mime.Tuple {
	t := mime.Tuple{ID: id}
	for _, group := range groups {
		t.Affiliations = append(t.Affiliations, mime.Affiliation{Group: group, Status: mime.Affiliated})
	}
	return t
}

func groupsOf(user mcptt.URI, id string, tuples ...mime.Tuple) *mime.Presence {
	return &mime.Presence{Entity: user, PublicationID: id, Tuples: tuples}
}

func aliasesOf(id string, aliases ...mime.AliasStatus) *mime.Presence {
	return &mime.Presence{Entity: alice, AliasPublicationID: id, Tuples: []mime.Tuple{{ID: otherClient, Aliases: aliases}}}
}

func presence(doc *mime.Presence, state string) *mcptt.Request {
	return request(mcptt.MethodNotify, mime.Body{Presence: doc}, "Event: presence", state)
}

func join(groups ...mcptt.GroupID) client.Affiliate    { return client.Affiliate{Groups: groups} }
func leave(groups ...mcptt.GroupID) client.Deaffiliate { return client.Deaffiliate{Groups: groups} }

// lists checks the groups of the PUBLISH that goes out.
func (r result) lists(want ...mcptt.URI) result {
	r.t.Helper()
	var got []mcptt.URI
	for _, a := range r.request().Body.Presence.Tuples[0].Affiliations {
		require.Equal(r.t, mime.Affiliation{Group: a.Group}, a, "a PUBLISH has no status or expiry")
		got = append(got, a.Group)
	}
	require.Equal(r.t, want, got)
	return r
}

// has checks header fields of the request that goes out. An empty value means that it is absent.
func (r result) has(fields ...string) result {
	r.t.Helper()
	for _, f := range header(fields...) {
		require.Equal(r.t, f.Value, r.request().Header.Get(f.Name), f.Name)
	}
	return r
}

// reports checks the notices, each as its kind and the user part of what it is about.
func (r result) reports(want ...string) result {
	r.t.Helper()
	var got []string
	for _, n := range r.Notices {
		words := []string{string(n.Kind)}
		for _, id := range []string{string(n.Group), string(n.Alias), string(n.Peer), string(n.Client)} {
			name, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
			words = append(words, name)
		}
		if n.Status != 0 {
			words = append(words, fmt.Sprint(int(n.Status)))
		}
		got = append(got, strings.Join(slices.DeleteFunc(words, func(w string) bool { return w == "" }), " "))
	}
	require.Equal(r.t, want, got)
	return r
}
