package siplayer

import (
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// route finds the ways for a request, or the status that it fails with.
func (l *Layer) route(g *Gate, req *mcptt.Request) (*outgoing, mcptt.Status) {
	out := &outgoing{request: req, inDialog: toTag(req.Header) != ""}
	if g != nil && g.Flows != nil {
		if way, routed, failure := g.Flows.Route(req, out.inDialog); way.Flow != nil || failure != 0 {
			out.request, out.ways = routed, []Path{way}
			return out, failure
		}
	}
	if g != nil {
		for _, hop := range l.hopsFor(g, out) {
			out.ways = append(out.ways, Path{Gate: g, Hop: hop})
		}
	}
	if len(out.ways) == 0 {
		l.Warn("no next hop or peer is configured for a request", "uri", req.URI)
		return nil, mcptt.StatusServiceUnavailable
	}
	return out, 0
}

// hopsFor picks where a request goes. In a dialog that is where its route or target says, if that
// is allowed, or else to the server that the dialog is with. The configured hop comes last.
func (l *Layer) hopsFor(g *Gate, out *outgoing) (hops []siphost.Hop) {
	req := out.request
	var source siphost.Hop
	if out.inDialog {
		req = new(*req)
		req.Header, source = cutSource(req.Header)
		out.request = req
		target := string(req.URI)
		if route := req.Header.Get("Route"); route != "" {
			target, _ = sipsyntax.Address(route)
		}
		if hop := hopOfURI(target); l.mayFollow(g, hop) {
			return []siphost.Hop{hop}
		}
		if l.mayFollow(g, source) {
			hops = append(hops, source)
		}
	}
	for _, c := range g.configured {
		if c.Identity == "" || engine.Under(req.URI, c.Identity) {
			return append(hops, slices.DeleteFunc(c.hops(), func(hop siphost.Hop) bool {
				return len(hops) > 0 && hop.Addr == source.Addr && hop.Transport == source.Transport
			})...)
		}
	}
	return hops
}

// mayFollow says whether we send to a hop that only a peer's header field has named.
func (l *Layer) mayFollow(g *Gate, hop siphost.Hop) bool {
	ip := hop.Addr.Addr()
	if !hop.Addr.IsValid() || ip.IsUnspecified() || ip.IsMulticast() || !g.Trusts(hop.Addr) || !g.listens(hop.Transport) {
		return false
	}
	if g == l.peers || l.peers == nil {
		return true
	}
	// Where both sides trust the same addresses, the client side could otherwise have us carry
	// its words to a port where they count as a server's.
	for _, t := range transports {
		if own := l.peers.Sockets.Addr(t); own.Port() == hop.Addr.Port() && (own.Addr() == ip || own.Addr().IsUnspecified()) {
			return false
		}
	}
	peer, _ := l.peers.configuredAt(hop.Addr)
	return peer == nil
}

// OpensDialog is true for the requests, and so the responses, that a route set is taken from.
// A NOTIFY can overtake the response to its SUBSCRIBE or REFER (RFC 6665).
func OpensDialog(method mcptt.Method, inDialog bool) bool {
	return method == mcptt.MethodNotify ||
		!inDialog && (method == mcptt.MethodInvite || method == mcptt.MethodSubscribe || method == mcptt.MethodRefer)
}

// recordRoute puts us first among the Record-Route values, as a proxy in front of the node would.
func (g *Gate) recordRoute(header mcptt.Header, t siphost.Transport) mcptt.Header {
	if !g.recordsRoute || !g.listens(t) {
		return header
	}
	at := slices.IndexFunc(header, func(f mcptt.Field) bool { return !f.Is("Via") })
	return slices.Insert(header, max(at, 0), mcptt.Field{Name: "Record-Route", Value: "<" + g.URI(t) + ";lr>"})
}

// withoutOurs takes our own address out of Route or Record-Route.
func (g *Gate) withoutOurs(header mcptt.Header, name string) mcptt.Header {
	if header.Get(name) == "" {
		return header
	}
	others := slices.DeleteFunc(slices.Collect(header.Values(name)), func(route string) bool {
		uri, _ := sipsyntax.Address(route)
		hostPort, _, _ := strings.Cut(strings.TrimPrefix(uri, "sip:"), ";")
		return g.isOurs(hostPort)
	})
	header = slices.DeleteFunc(header, func(f mcptt.Field) bool { return f.Is(name) })
	for _, route := range others {
		header = append(header, mcptt.Field{Name: name, Value: route})
	}
	return header
}
