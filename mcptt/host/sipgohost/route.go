package sipgohost

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// hopFor picks where a request goes: in a dialog, where its route or target says if that is
// allowed, and otherwise to the hop that was configured.
func (h *Host) hopFor(g *gate, req *mcptt.Request, inDialog bool) (Hop, bool) {
	if inDialog {
		target := string(req.URI)
		if route := req.Header.Get("Route"); route != "" {
			target, _ = sipsyntax.Address(route)
		}
		if hop := hopOfURI(target); h.mayFollow(g, hop) {
			return hop, true
		}
	}
	for _, p := range g.hops {
		if p.Identity == "" || engine.Under(req.URI, p.Identity) {
			return p.Hop, true
		}
	}
	return Hop{}, false
}

// mayFollow says whether we send to a hop that only a peer's header field has named.
func (h *Host) mayFollow(g *gate, hop Hop) bool {
	ip := hop.Addr.Addr()
	if !hop.Addr.IsValid() || ip.IsUnspecified() || ip.IsMulticast() || !g.trusts(hop.Addr) || !g.addr(hop.Transport).IsValid() {
		return false
	}
	if g == h.peers || h.peers == nil {
		return true
	}
	// Where both sides trust the same addresses, the client side could otherwise have us carry
	// its words to a port where they count as a server's.
	for _, t := range [...]Transport{TCP, TLS} {
		if own := h.peers.addr(t); own.Port() == hop.Addr.Port() && (own.Addr() == ip || own.Addr().IsUnspecified()) {
			return false
		}
	}
	return !slices.ContainsFunc(h.peers.hops, func(p Peer) bool { return p.Hop.Addr == hop.Addr })
}

// hopOfURI returns the zero Hop unless the URI has an IP address: no name is ever looked up.
func hopOfURI(text string) Hop {
	var uri sip.Uri
	if sip.ParseUri(strings.ToLower(text), &uri) != nil || uri.Scheme != "sip" && uri.Scheme != "sips" {
		return Hop{}
	}
	name, _ := uri.UriParams.Get("transport")
	t, known := readTransport(cmp.Or(name, string(UDP)))
	if !known {
		return Hop{}
	}
	if uri.Scheme == "sips" {
		t = TLS
	}
	return hopAt(t, uri.Host, uri.Port)
}

func hopAt(t Transport, host string, port int) Hop {
	ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
	if port = cmp.Or(port, sip.DefaultPort(string(t))); err != nil || port < 0 || port > 65535 {
		return Hop{}
	}
	return Hop{Addr: netip.AddrPortFrom(ip.Unmap(), uint16(port)), Transport: t}
}

// opensDialog is true for the requests, and so the responses, that a route set is taken from.
// A NOTIFY can overtake the response to its SUBSCRIBE or REFER (RFC 6665).
func opensDialog(method mcptt.Method, inDialog bool) bool {
	return method == mcptt.MethodNotify ||
		!inDialog && (method == mcptt.MethodInvite || method == mcptt.MethodSubscribe || method == mcptt.MethodRefer)
}

// recordRoute puts us first among the Record-Route values, as a proxy in front of the node would.
func (g *gate) recordRoute(header mcptt.Header, t Transport) mcptt.Header {
	if !g.recordsRoute || !g.addr(t).IsValid() {
		return header
	}
	at := slices.IndexFunc(header, func(f mcptt.Field) bool { return !f.Is("Via") })
	return slices.Insert(header, max(at, 0), mcptt.Field{Name: "Record-Route", Value: "<" + g.uri(t) + ";lr>"})
}

// withoutOurs takes our own address out of Route or Record-Route.
func (g *gate) withoutOurs(header mcptt.Header, name string) mcptt.Header {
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

// via is the first value of Via.
type via struct {
	transport      Transport
	sentBy, params string
}

func topVia(header mcptt.Header) (via, bool) {
	first, _ := sipsyntax.CutList(header.Get("Via"))
	value, params := sipsyntax.CutParams(first)
	words := strings.Fields(value[strings.LastIndexByte(value, '/')+1:])
	if len(words) < 2 || strings.Count(value, "/") != 2 {
		return via{}, false
	}
	t, _ := readTransport(words[0])
	return via{t, strings.Join(words[1:], ""), params}, true
}

func (v via) hostPort() (host string, port int) {
	host = v.sentBy
	if i := strings.LastIndexByte(host, ':'); i > strings.LastIndexByte(host, ']') {
		port, _ = strconv.Atoi(host[i+1:])
		host = host[:i]
	}
	return strings.Trim(host, "[]"), port
}

// hop is where a response goes without the request's connection (RFC 3261 section 18.2.2, RFC 3581).
func (v via) hop() Hop {
	host, port := v.hostPort()
	received, _ := sipsyntax.Param(v.params, "received")
	if rport, _ := sipsyntax.Param(v.params, "rport"); rport != "" && v.transport == UDP {
		port, _ = strconv.Atoi(rport)
	}
	if _, known := readTransport(string(v.transport)); !known {
		return Hop{}
	}
	return hopAt(v.transport, cmp.Or(received, host), port)
}

// stamp notes in a request's first Via where it really came from, in place of any claim of the
// sender's, so that any server can answer it.
func (v via) stamp(header mcptt.Header, source netip.AddrPort) via {
	host, _ := v.hostPort()
	ip := source.Addr().WithZone("").String()
	_, rport := sipsyntax.Param(v.params, "rport")
	if _, claimed := sipsyntax.Param(v.params, "received"); host == ip && !rport && !claimed {
		return v
	}
	var params []string
	for rest := v.params; rest != ""; {
		var param string
		param, rest = sipsyntax.CutParams(rest)
		if name, _, _ := strings.Cut(strings.ToLower(param), "="); !slices.Contains([]string{"received", "rport"}, sipsyntax.Trim(name)) {
			params = append(params, param)
		}
	}
	if params = append(params, "received="+ip); rport {
		params = append(params, "rport="+strconv.Itoa(int(source.Port())))
	}
	v.params = strings.Join(params, ";")

	field := &header[slices.IndexFunc(header, func(f mcptt.Field) bool { return f.Is("Via") })]
	_, others := sipsyntax.CutList(field.Value)
	if field.Value = "SIP/2.0/" + string(v.transport) + " " + v.sentBy + ";" + v.params; others != "" {
		field.Value += "," + others
	}
	return v
}
