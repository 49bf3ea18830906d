package node_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store"
)

var errDown = errors.New("the store is down")

// remoteStore keeps only JSON, as a store in another process does, and fails on demand.
type remoteStore struct {
	store.Store
	down, commitsFail bool
	// beforeCommit runs once, between a node's decision and its commit.
	beforeCommit func()
}

func (s *remoteStore) Load(ctx context.Context, id mcptt.CallID) (store.Call, error) {
	if s.down {
		return store.Call{}, errDown
	}
	return s.Store.Load(ctx, id)
}

func (s *remoteStore) Due(ctx context.Context, before time.Time, limit int) ([]mcptt.CallID, error) {
	if s.down {
		return nil, errDown
	}
	return s.Store.Due(ctx, before, limit)
}

func (s *remoteStore) Commit(ctx context.Context, change store.Change) error {
	if s.down || s.commitsFail {
		return errDown
	}
	if meanwhile := s.beforeCommit; meanwhile != nil {
		s.beforeCommit = nil
		meanwhile()
	}
	if change.Next.State != nil {
		data, err := change.Next.State.MarshalJSON()
		if err != nil {
			return err
		}
		change.Next.State = store.Encoded(data)
	}
	return s.Store.Commit(ctx, change)
}

// rig is two nodes on one store, with the test as every peer.
type rig struct {
	*testing.T
	*mcptttest.System
	store          *remoteStore
	a, b           *node.Node
	caller, callee *mcptttest.User
}

func newRig(t *testing.T, configure ...func(*node.Config)) *rig {
	r := &rig{T: t, System: mcptttest.NewSystem()}
	r.store = &remoteStore{Store: r.Store}
	r.caller = r.AddUser("caller", mcptt.AllowPrivateCall, mcptt.AllowEmergencyPrivateCall)
	r.callee = r.AddUser("callee", mcptt.AllowPrivateCallParticipation)
	for _, n := range []**node.Node{&r.a, &r.b} {
		config := node.Config{Env: *r.Env, Store: r.store}
		for _, change := range configure {
			change(&config)
		}
		var err error
		*n, err = node.New(config)
		require.NoError(t, err)
	}
	return r
}

func (r *rig) call() mcptttest.Invite { return mcptttest.Invite{From: r.caller, To: r.callee} }

func (r *rig) receive(n *node.Node, m mcptt.Message, from node.Side) node.Result {
	r.Helper()
	parsed, err := mcptt.Parse(m.AppendTo(nil))
	require.NoError(r, err)
	result, err := n.Receive(r.Context(), parsed, from)
	require.NoError(r, err)
	return result
}

func (r *rig) tick(n *node.Node, after time.Duration) (sent []string) {
	r.Helper()
	r.Clock.Advance(after)
	results, err := n.Tick(r.Context())
	require.NoError(r, err)
	for _, result := range results {
		sent = append(sent, summary(result)...)
	}
	return sent
}

func (r *rig) requireNothingLeft() {
	r.Helper()
	require.Zero(r, r.Store.Calls())
	require.Zero(r, r.Media.Reserved())
}

// originated is a call at the originating function: the client's INVITE, and ours for it.
type originated struct {
	invite, onward *mcptt.Request
	// ok is our 200, once there is one.
	ok *mcptt.Response
}

func (r *rig) originate() originated {
	invite := r.OriginatingInvite(r.call())
	return originated{invite: invite, onward: request(r.receive(r.a, invite, node.Users), 0)}
}

func (r *rig) establish() originated {
	c := r.originate()
	c.ok = response(r.receive(r.a, answer(c.onward, mcptt.StatusOK, "peer"), node.Servers), 1)
	r.receive(r.a, inDialog(c.ok, mcptt.MethodAck, 1), node.Users)
	return c
}

func request(r node.Result, i int) *mcptt.Request   { return r.Send[i].Message.(*mcptt.Request) }
func response(r node.Result, i int) *mcptt.Response { return r.Send[i].Message.(*mcptt.Response) }

// summary gives "BYE" for a request and "200 BYE" for a response.
func summary(r node.Result) (lines []string) {
	for _, out := range r.Send {
		switch m := out.Message.(type) {
		case *mcptt.Request:
			lines = append(lines, string(m.Method))
		case *mcptt.Response:
			lines = append(lines, fmt.Sprint(m.Status, " ", m.Method))
		}
	}
	return lines
}

func answer(req *mcptt.Request, status mcptt.Status, tag string, fields ...mcptt.Field) *mcptt.Response {
	resp := mcptttest.Reply(mcptt.Outgoing{Request: req}, status).Response
	resp.Header = append(resp.Header.With("To", req.Header.Get("To")+";tag="+tag), fields...)
	return resp
}

// inDialog is a request from whoever got the response.
func inDialog(resp *mcptt.Response, method mcptt.Method, seq int) *mcptt.Request {
	target, _ := resp.Header.Contact()
	req := &mcptt.Request{Method: method, URI: target, Header: mcptt.Header{{Name: "CSeq", Value: fmt.Sprint(seq, " ", method)}}}
	for _, name := range []string{"From", "To", "Call-ID"} {
		req.Header = req.Header.With(name, resp.Header.Get(name))
	}
	return req
}

func cancel(invite *mcptt.Request) *mcptt.Request {
	return &mcptt.Request{Method: mcptt.MethodCancel, URI: invite.URI, Header: invite.Header.With("CSeq", "1 CANCEL")}
}
