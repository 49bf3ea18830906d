package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// clauseProtection names the Edge in a Decision.
const clauseProtection mcptt.Clause = "6.6"

// Arrival is what a host knows of how a message came, for a node with an Edge.
// Its fields are those of [mcptt.Neighbour].
type Arrival struct {
	Connection string
	Limits     mime.Limits
}

type arrivalKey struct{}

// WithArrival returns a context for Receive and PeekLogOn.
func WithArrival(ctx context.Context, a Arrival) context.Context {
	return context.WithValue(ctx, arrivalKey{}, a)
}

// Limits returns l as a host must parse with it for this node. With an Edge, XML stays as the bytes
// that came until it is verified, and a message whose XML was decoded gets 500.
func (n *Node) Limits(l mcptt.Limits) mcptt.Limits {
	l.Body.Verbatim = l.Body.Verbatim || n.edge != nil
	return l
}

// Limits is [Node.Limits].
func (c *Client) Limits(l mcptt.Limits) mcptt.Limits { return c.n.Limits(l) }

// PeekLogOn returns the mcptt-info of a REGISTER or PUBLISH that claims to be a device's, for a
// host that checks the token before it vouches for the identity. Give Receive the request as it
// came, with the same Arrival. It may block as Receive does, and then Receive will not.
// A peer's fault is an [*mcptt.Rejection].
func (n *Node) PeekLogOn(ctx context.Context, req *mcptt.Request, device mcptt.PublicID) (mime.Info, error) {
	if n.edge == nil {
		return engine.Info(req.Body), nil
	}
	from := neighbour(ctx, Users, device)
	from.Peek = true
	opened, err := n.edge.Open(ctx, n.environment(), req, from)
	if err != nil {
		return mime.Info{}, err
	}
	return engine.Info(opened.Message.(*mcptt.Request).Body), nil
}

func neighbour(ctx context.Context, side Side, device mcptt.PublicID) mcptt.Neighbour {
	a, _ := ctx.Value(arrivalKey{}).(Arrival)
	return mcptt.Neighbour{Server: side != Users, Device: device, Connection: a.Connection, Limits: a.Limits}
}

// protect puts an Edge, which may be nil, around a node that nobody uses yet.
func (n *Node) protect(edge mcptt.Edge) {
	if n.edge = edge; edge != nil {
		env := n.environment()
		env.Media = edge.Media(env.Media, n.environment)
	}
}

// protectClient gives the client the Edge's own key manager, unless it has one.
func (n *Node) protectClient(edge mcptt.Edge) error {
	if keyed, has := edge.(interface{ Keys() mcptt.KeyManager }); has {
		orDefault(&n.client.Keys, keyed.Keys())
	}
	if n.protect(edge); edge != nil && (n.client.Keys == nil || n.client.OctetAlign) {
		return errors.New("node: a client with an Edge needs Env.Keys, and cannot choose Env.OctetAlign: nobody can repack protected speech")
	}
	return nil
}

func (n *Node) guards(side Side) bool { return n.edge != nil && side != Self }

// unseal makes in.req plain. device is that of its dialog, and empty for a first request.
func (n *Node) unseal(ctx context.Context, in *inbound, device mcptt.PublicID) (*engine.Refusal, error) {
	if !n.guards(in.side) {
		return nil, nil
	}
	opened, err := n.edge.Open(ctx, n.environment(), in.req, neighbour(ctx, in.side, device))
	if err == nil {
		in.req, in.opened = opened.Message.(*mcptt.Request), &opened
	}
	return refusalOf(err)
}

func refusalOf(err error) (*engine.Refusal, error) {
	if r, is := errors.AsType[*mcptt.Rejection](err); is {
		refusal := engine.Refuse("protection", r.Status, r.Warning, r.Cause)
		refusal.Explained = r.Status == mcptt.StatusNotAcceptableHere
		return refusal, nil
	}
	if err != nil {
		return nil, fmt.Errorf("node: %w", err)
	}
	return nil, nil
}

// unsealAndRoute opens a first request before any lock is taken, since a log-on may wait there.
func (n *Node) unsealAndRoute(ctx context.Context, in *inbound) (Result, error) {
	switch refusal, err := n.unseal(ctx, in, ""); {
	case err != nil:
		return Result{}, err
	case refusal != nil:
		return n.refuse(in, clauseProtection, refusal)
	}
	return n.route(ctx, in)
}

// unsealInDialog returns a plain copy, so that a later turn starts from what came, or else nil.
func (t *turn) unsealInDialog(in *inbound, d *dialog) (*inbound, error) {
	if !t.n.guards(in.side) {
		return in, nil
	}
	plain := *in
	refusal, err := t.n.unseal(t.ctx, &plain, d.Device)
	if refusal != nil {
		t.result = t.n.refusal(in, clauseProtection, refusal)
	}
	if refusal != nil || err != nil {
		return nil, err
	}
	return &plain, nil
}

// unsealResponse leaves one that fails to its engine, as unreadable.
func (t *turn) unsealResponse(resp *mcptt.Response, d *dialog, from Side) (*mcptt.Response, error) {
	if !t.n.guards(from) {
		return resp, nil
	}
	opened, err := t.n.edge.Open(t.ctx, &t.env, resp, neighbour(t.ctx, from, d.Device))
	if _, err := refusalOf(err); err != nil {
		return nil, err
	}
	return opened.Message.(*mcptt.Response), nil
}

// bound takes the Decision on a REGISTER or PUBLISH, with the device's key in any new binding.
func (t *turn) bound(d mcptt.Decision, err error) error {
	in := t.opening
	if err == nil && in.opened != nil && in.opened.Bind != nil {
		var refusal *engine.Refusal
		if refusal, err = refusalOf(in.opened.Bind(&d)); refusal != nil {
			t.result = t.n.refusal(in, clauseProtection, refusal)
			return nil
		}
	}
	return t.decided(d, nil, err)
}

// device is whose key a first request came under, if a device's.
func (in *inbound) device() mcptt.PublicID {
	if in == nil || in.opened == nil {
		return ""
	}
	return in.opened.From.Device
}

// calledDevice is whose key the dialog that a first request opens is under, if a device's.
func (n *Node) calledDevice(first mcptt.Outgoing) mcptt.PublicID {
	if n.edge == nil || !first.ToUser {
		return ""
	}
	return mcptt.PublicID(first.Request.URI)
}

// deviceAt is for the media plane, which hears of the opening leg before that has a dialog.
func (t *turn) deviceAt(leg mcptt.LegID) mcptt.PublicID {
	if d := t.after.dialog(leg); d != nil {
		return d.Device
	}
	return t.opening.device()
}

// noteDevice remembers whom a message is for: its dialog may be gone by the time it is sealed.
func (t *turn) noteDevice(m mcptt.Message, d *dialog) {
	if t.n.edge != nil && d.Device != "" {
		if t.devices == nil {
			t.devices = map[mcptt.Message]mcptt.PublicID{}
		}
		t.devices[m] = d.Device
	}
}

// seal protects a turn's messages before it commits, so that a store which fails loses none.
func (t *turn) seal() error {
	if t.n.edge == nil {
		return nil
	}
	kept := t.result.Send[:0]
	for _, out := range t.result.Send {
		if out.Message == nil || out.To == Self {
			kept = append(kept, out)
			continue
		}
		to := mcptt.Neighbour{Server: out.To != Users, Device: t.devices[out.Message]}
		if in := t.opening; in != nil && in.opened != nil && in.callID == string(out.SIPCallID) && in.side == out.To && to.Device == in.device() {
			to = in.opened.From
		}
		sealed, err := t.n.edge.Seal(t.ctx, &t.env, out.Message, to)
		req, isRequest := out.Message.(*mcptt.Request)
		if rejection, is := errors.AsType[*mcptt.Rejection](err); is && isRequest {
			e, _ := readEnvelope(req.Header)
			failed := &mcptt.Response{Status: rejection.Status, Method: req.Method, Header: appendEnvelope(nil, e.from, e.to, e.callID, e.seq, e.method)}
			t.unsent = append(t.unsent, postponed{message: failed, from: out.To, since: t.n.now()})
			continue
		} else if err != nil {
			return fmt.Errorf("node: protecting a message: %w", err)
		}
		out.Message = sealed
		kept = append(kept, out)
	}
	t.result.Send = kept
	return nil
}

// failUnsent has Tick answer the requests that could not be protected, as a SIP core would.
func (t *turn) failUnsent() {
	for _, p := range t.unsent {
		t.n.backlog.add(p)
	}
}
