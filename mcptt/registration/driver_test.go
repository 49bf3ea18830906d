package registration_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type stepper[C any] interface {
	mcptt.Call
	Step(context.Context, *mcptt.Env, mcptt.Event) (mcptt.Decision, C, error)
}

// driver is the host of one call: it keeps it as JSON, stores its updates and runs its timers.
type driver[C stepper[C]] struct {
	w      *world
	call   C
	timers map[mcptt.Timer]time.Time
	// last is the latest Decision, and requests are all that the call has sent.
	last     mcptt.Decision
	requests []mcptt.Outgoing
}

// carryOut returns what is sent, in short.
func (h *driver[C]) carryOut(d mcptt.Decision, call C, err error) string {
	t := h.w.t
	t.Helper()
	require.NoError(t, err)
	require.NoError(t, h.w.Apply(d.Updates...))
	data, err := json.Marshal(call)
	require.NoError(t, err)
	var decoded C
	require.NoError(t, json.Unmarshal(data, &decoded))
	if h.call, h.last = decoded, d; h.timers == nil {
		h.timers = map[mcptt.Timer]time.Time{}
	}
	for _, change := range d.Timers {
		if h.timers[change.Timer] = h.w.in(change.After); change.Stop {
			delete(h.timers, change.Timer)
		}
	}
	require.Equal(t, call.Ended(), len(h.timers) == 0, "a timer runs just as long as the call")
	var sent []string
	for _, out := range d.Send {
		if out.Request == nil {
			sent = append(sent, fmt.Sprint(int(out.Response.Status)))
			continue
		}
		out.Request, err = mcptt.ParseRequest(out.Request.Bytes())
		require.NoError(t, err)
		require.Nil(t, out.Request.Fault)
		h.requests, sent = append(h.requests, out), append(sent, short(out.Request))
	}
	return strings.Join(sent, ", ")
}

func (h *driver[C]) step(ev mcptt.Event) string {
	h.w.t.Helper()
	return h.carryOut(h.call.Step(h.w.t.Context(), &h.w.env, ev))
}

// latest returns the last request that was sent with a method.
func (h *driver[C]) latest(method mcptt.Method) (found mcptt.Outgoing) {
	for _, out := range h.requests {
		if out.Request.Method == method {
			found = out
		}
	}
	return found
}

func (h *driver[C]) answer(method mcptt.Method, status mcptt.Status, fields ...mcptt.Field) string {
	h.w.t.Helper()
	return h.step(mcptt.Event{Leg: h.latest(method).Leg, Response: &mcptt.Response{Method: method, Status: status, Header: fields}})
}

// wait moves to the next timer and fires it. It says how long that took, and what was sent.
func (h *driver[C]) wait() string {
	h.w.t.Helper()
	var next mcptt.Timer
	for timer, due := range h.timers {
		if next.Name == "" || due.Before(h.timers[next]) || due.Equal(h.timers[next]) && timer.Name < next.Name {
			next = timer
		}
	}
	waited := max(h.timers[next].Sub(h.w.now), 0)
	h.w.now = h.w.in(waited)
	delete(h.timers, next)
	return strings.TrimSpace(waited.String() + " " + h.step(mcptt.Event{Timer: next}))
}

// short writes a request as, for instance, "NOTIFY a1[fire patrol?] #7 timeout".
func short(req *mcptt.Request) string {
	name := strings.NewReplacer("sip:", "", "@example.org", "", "urn:uuid:", "").Replace
	words := []string{string(req.Method)}
	if req.Header.Get("Expires") == "0" {
		return words[0] + " 0"
	}
	if doc := req.Body.Settings; doc != nil {
		for _, e := range doc.Entities {
			words = append(words, name(string(e.Client))+"="+string(e.AnswerMode))
		}
	}
	if doc := req.Body.Presence; doc != nil {
		for _, tuple := range doc.Tuples {
			var held []string
			for _, a := range tuple.Affiliations {
				held = append(held, name(string(a.Group)+string(a.Client))+map[mime.AffiliationStatus]string{mime.Affiliating: "?"}[a.Status])
			}
			for _, a := range tuple.Aliases {
				held = append(held, name(string(a.Alias))+map[mime.AliasState]string{mime.TakeOverPossible: "!"}[a.Status])
			}
			words = append(words, name(tuple.ID)+fmt.Sprint(held))
		}
		if id := doc.PublicationID + doc.AliasPublicationID; id != "" && req.Method == mcptt.MethodNotify {
			words = append(words, "#"+id)
		}
	}
	if reason, ended := strings.CutPrefix(req.Header.Get("Subscription-State"), "terminated;reason="); ended {
		words = append(words, reason)
	}
	return strings.Join(words, " ")
}
