package simulation

import (
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// compareWire holds a run whose store kept only JSON against one whose store kept the values.
func (w *world) compareWire(plain *world) {
	w.tally["seeds played again through JSON"]++
	for i := range max(len(w.wire), len(plain.wire)) {
		if got, want := at(w.wire, i), at(plain.wire, i); got != want {
			w.violate(checkStoredState, "message %d is\n%s\nand without encoding\n%s", i, got, want)
			return
		}
	}
}

func at(wire []string, i int) string {
	if i < len(wire) {
		return wire[i]
	}
	return "missing"
}

func eventFor(m mcptt.Message, leg mcptt.LegID) mcptt.Event {
	req, is := m.(*mcptt.Request)
	if !is {
		return mcptt.Event{Leg: leg, Response: m.(*mcptt.Response)}
	}
	if req.Method != mcptt.MethodCancel && !strings.Contains(req.Header.Get("To"), ";tag=") {
		leg = mcptt.NewLeg
	}
	return mcptt.Event{Leg: leg, Request: req}
}

func (u *user) compareDecodedStep(state client.Client, ev mcptt.Event) {
	u.compareDecoded(state, func(c client.Client, env *client.Env) (mcptt.Decision, client.Client, error) {
		return c.Step(ctx, env, ev)
	})
}

// compareDecoded gives an event to a client's state and to a decoded copy of it, off the network:
// a node.Client keeps its state to itself.
func (u *user) compareDecoded(state client.Client, step func(client.Client, *client.Env) (mcptt.Decision, client.Client, error)) {
	w := u.w
	if !w.encoded {
		return
	}
	var decoded client.Client
	data, err := state.MarshalJSON()
	if err == nil {
		err = decoded.UnmarshalJSON(w.sabotage.storedByClient(data))
	}
	if err != nil {
		w.violate(checkClientState, "%s: %v", u.name, err)
		return
	}
	outcome := func(c client.Client) string {
		env := u.env
		env.IDs, env.Media = new(mcptttest.IDs), mcptt.FixedMedia{At: mime.Endpoint{Host: "192.0.2.1", SpeechPort: 20000, FloorPort: 20002}}
		if env.Keys != nil {
			env.Keys = new(fakeKeys)
		}
		return describeOutcome(step(c, &env))
	}
	if got, want := outcome(decoded), outcome(state); got != want {
		w.violate(checkClientState, "%s does\n%s\nand without encoding\n%s", u.name, got, want)
	}
}

func describeOutcome(d mcptt.Decision, next client.Client, failure error) string {
	data, err := next.MarshalJSON()
	text := fmt.Appendf(data, "\n%v %v %v %v %v %v\n", failure, err, d.LogValue(), d.Timers, d.Closed, d.Notices)
	for _, out := range d.Send {
		if out.Request != nil {
			text = out.Request.AppendTo(text)
		} else if out.Response != nil {
			text = out.Response.AppendTo(text)
		}
	}
	return string(text)
}
