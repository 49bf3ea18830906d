package enginetest

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Wire returns the request as its receiver would read it. One with a Fault has been read already.
func Wire(t testing.TB, req *mcptt.Request) *mcptt.Request {
	t.Helper()
	if req.Fault != nil {
		return req
	}
	parsed, err := mcptt.Parse(req.Bytes())
	require.NoError(t, err)
	return parsed.(*mcptt.Request)
}

// WireResponse is Wire for a response. It keeps the Method, which a host takes from CSeq.
func WireResponse(t testing.TB, resp *mcptt.Response) *mcptt.Response {
	t.Helper()
	if resp.Fault != nil {
		return resp
	}
	parsed, err := mcptt.Parse(resp.Bytes())
	require.NoError(t, err)
	read := parsed.(*mcptt.Response)
	read.Method = resp.Method
	return read
}

func describeMessage(req *mcptt.Request, resp *mcptt.Response) string {
	switch {
	case req != nil:
		return string(req.Bytes())
	case resp != nil:
		return string(resp.Method) + " " + string(resp.Bytes())
	}
	return ""
}

// describe writes a decision out, so that two can be compared whatever memory they share.
func describe(d mcptt.Decision) (lines []string) {
	for _, out := range d.Send {
		lines = append(lines, fmt.Sprint(out.Leg, out.ToUser, out.Control, describeMessage(out.Request, out.Response)))
	}
	d.Send = nil
	return append(lines, fmt.Sprintf("%+v", d))
}

// tape records the IDs and endpoints that one run was given, so that a second run gets the same
// ones and touches nothing.
type tape struct {
	ids       []string
	endpoints []mime.Endpoint
}

func (t *tape) record(env *mcptt.Env) *mcptt.Env {
	recording := *env
	if env.IDs != nil {
		recording.IDs = mcptt.IDFunc(func() string {
			t.ids = append(t.ids, env.IDs.NewID())
			return t.ids[len(t.ids)-1]
		})
	}
	if env.Media != nil {
		recording.Media = reserver{env.Media, func(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
			at, err := env.Media.Reserve(ctx, r)
			t.endpoints = append(t.endpoints, at)
			return at, err
		}}
	}
	return &recording
}

func (t *tape) replay(env *mcptt.Env) *mcptt.Env {
	replaying := *env
	replaying.IDs = mcptt.IDFunc(func() string { return shift(&t.ids) })
	replaying.Media = reserver{mcptt.PassThrough{}, func(context.Context, mcptt.MediaReservation) (mime.Endpoint, error) {
		return shift(&t.endpoints), nil
	}}
	return &replaying
}

func shift[T any](queue *[]T) (first T) {
	if len(*queue) > 0 {
		first, *queue = (*queue)[0], (*queue)[1:]
	}
	return first
}

// reserver is a media plane with another Reserve.
type reserver struct {
	mcptt.MediaPlane
	reserve func(context.Context, mcptt.MediaReservation) (mime.Endpoint, error)
}

func (m reserver) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	return m.reserve(ctx, r)
}
