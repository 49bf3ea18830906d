package siplayer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

// dialogMethods open a dialog or belong to one, and dialogs are the node's.
var dialogMethods = []mcptt.Method{
	mcptt.MethodInvite, mcptt.MethodAck, mcptt.MethodCancel, mcptt.MethodBye, mcptt.MethodPrack, mcptt.MethodUpdate,
	mcptt.MethodInfo, mcptt.MethodSubscribe, mcptt.MethodNotify, mcptt.MethodRefer,
}

// Request sends a request of the host's own, outside any dialog, and waits for its final response.
func (l *Layer) Request(ctx context.Context, req *mcptt.Request, to node.Side) (*mcptt.Response, error) {
	if l.gate(to) == nil {
		return nil, fmt.Errorf("the host has no listener for the side %q", to)
	}
	own, err := standalone(req)
	if err != nil {
		return nil, err
	}
	final := make(chan *mcptt.Response, 1)
	l.queues.post(own.Header.Get("Call-ID"), func(x *exchange) {
		l.sendRequest(x, own, to, func(resp *mcptt.Response) {
			if resp.Status.Provisional() {
				return
			}
			select {
			case final <- resp:
			default: // an address that was left has answered too
			}
		})
	})
	select {
	case resp := <-final:
		return resp, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

// standalone returns a copy with the fields that every request has.
func standalone(req *mcptt.Request) (*mcptt.Request, error) {
	switch {
	case req == nil || !req.URI.Valid() || !sipsyntax.IsToken(string(req.Method)):
		return nil, errors.New("the request needs a method and a URI")
	case slices.Contains(dialogMethods, req.Method) || toTag(req.Header) != "":
		return nil, fmt.Errorf("this %s would be part of a dialog, and those are the node's", req.Method)
	}
	own := *req
	own.Header = own.Header.Without("Via")
	for _, f := range [...]mcptt.Field{
		{Name: "Max-Forwards", Value: "70"}, {Name: "From", Value: "<sip:anonymous@anonymous.invalid>"}, {Name: "To", Value: "<" + string(req.URI) + ">"},
		{Name: "Call-ID", Value: rand.Text()}, {Name: "CSeq", Value: "1 " + string(req.Method)},
	} {
		if own.Header.Get(f.Name) == "" {
			own.Header = append(own.Header, f)
		}
	}
	if from := own.Header.Get("From"); sipsyntax.Tag(from) == "" {
		own.Header = own.Header.With("From", from+";tag="+rand.Text())
	}
	if key, ok := keyOf(nil, own.Header); !ok || key.method != req.Method {
		return nil, errors.New("the request's CSeq is not a number and its method")
	}
	return &own, nil
}
