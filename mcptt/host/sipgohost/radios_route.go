package sipgohost

import (
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
)

// Route implements siplayer.Flows.
func (r *radios) Route(req *mcptt.Request, inDialog bool) (siplayer.Path, *mcptt.Request, mcptt.Status) {
	s, routed, failure := r.route(req, inDialog)
	if s == nil {
		return siplayer.Path{}, nil, failure
	}
	routed.Header = routed.Header.Without("P-Charging-Vector") // it stays inside the network (RFC 7315)
	return s.path(), routed, 0
}

// route gives a first request to the connection that is logged on as its Request-URI.
func (r *radios) route(req *mcptt.Request, inDialog bool) (*stream, *mcptt.Request, mcptt.Status) {
	if inDialog {
		return r.routeInDialog(req)
	}
	s, known := r.seated(seatOf(mcptt.PublicID(req.URI)))
	if s == nil && len(r.host.core.Hops) > 0 {
		return nil, nil, 0
	}
	if s == nil {
		return nil, nil, mcptt.StatusTemporarilyUnavailable
	}
	switch holder, err := r.holder(known.seat.public); {
	case err != nil:
		return nil, nil, mcptt.StatusServiceUnavailable
	case !holder.Equal(known.seat.user):
		return nil, nil, mcptt.StatusTemporarilyUnavailable
	}
	out := *req
	if out.Header = slices.Clip(out.Header); siplayer.OpensDialog(req.Method, false) {
		out.Header = append(out.Header, known.seat.recordRoute(s))
	}
	if known.contact != "" {
		out.URI, out.Header = known.contact, append(out.Header, mcptt.Field{Name: "P-Called-Party-ID", Value: "<" + string(req.URI) + ">"})
	}
	return s, &out, 0
}

// routeInDialog needs no binding, so that the BYE and NOTIFY which follow a log-off arrive.
func (r *radios) routeInDialog(req *mcptt.Request) (*stream, *mcptt.Request, mcptt.Status) {
	route, _ := sipsyntax.Address(req.Header.Get("Route"))
	token, ours := uri.Param(route, tokenParam)
	if !ours {
		return nil, nil, 0
	}
	id, _, _ := strings.Cut(token, ".")
	s, known := r.seated(seatID(id))
	switch {
	case s == nil:
		return nil, nil, mcptt.StatusServiceUnavailable
	case known.seat.token() != token:
		return nil, nil, mcptt.StatusCallDoesNotExist
	}
	out := *req
	if out.Header = out.Header.Without("Route"); siplayer.OpensDialog(req.Method, true) {
		out.Header = append(out.Header, known.seat.recordRoute(s))
	}
	return s, &out, 0
}
