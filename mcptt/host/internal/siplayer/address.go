package siplayer

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// hopOfURI returns the zero Hop unless the URI has an IP address: a peer's name is never looked up.
func hopOfURI(uri string) siphost.Hop {
	scheme, rest, _ := strings.Cut(strings.ToLower(uri), ":")
	rest, _, _ = strings.Cut(rest[strings.IndexByte(rest, '@')+1:], "?")
	hostPort, params, _ := strings.Cut(rest, ";")
	name, _ := sipsyntax.Param(params, "transport")
	t, known := ReadTransport(cmp.Or(name, string(siphost.UDP)))
	if !known || scheme != "sip" && scheme != "sips" {
		return siphost.Hop{}
	}
	if scheme == "sips" {
		t = siphost.TLS
	}
	host, port := splitHostPort(hostPort)
	return hopAt(t, host, port)
}

// splitHostPort returns port 0 if there is none, and -1 if it is no number.
func splitHostPort(host string) (_ string, port int) {
	if i := strings.LastIndexByte(host, ':'); i > strings.LastIndexByte(host, ']') {
		var err error
		if port, err = strconv.Atoi(host[i+1:]); err != nil {
			port = -1
		}
		host = host[:i]
	}
	return strings.Trim(host, "[]"), port
}

func defaultPort(t siphost.Transport) int {
	if t == siphost.TLS {
		return 5061
	}
	return 5060
}

func hopAt(t siphost.Transport, host string, port int) siphost.Hop {
	ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
	if port = cmp.Or(port, defaultPort(t)); err != nil || port < 0 || port > 65535 {
		return siphost.Hop{}
	}
	return siphost.Hop{Addr: netip.AddrPortFrom(ip.Unmap(), uint16(port)), Transport: t}
}

// via is the first value of Via.
type via struct {
	transport      siphost.Transport
	sentBy, params string
}

func topVia(header mcptt.Header) (via, bool) {
	first, _ := sipsyntax.CutList(header.Get("Via"))
	value, params := sipsyntax.CutParams(first)
	words := strings.Fields(value[strings.LastIndexByte(value, '/')+1:])
	if len(words) < 2 || strings.Count(value, "/") != 2 {
		return via{}, false
	}
	t, _ := ReadTransport(words[0])
	return via{t, strings.Join(words[1:], ""), params}, true
}

// hop is where a response goes without the request's connection (RFC 3261 section 18.2.2, RFC 3581).
func (v via) hop() siphost.Hop {
	host, port := splitHostPort(v.sentBy)
	received, _ := sipsyntax.Param(v.params, "received")
	if rport, _ := sipsyntax.Param(v.params, "rport"); rport != "" && v.transport == siphost.UDP {
		port, _ = strconv.Atoi(rport)
	}
	if _, known := ReadTransport(string(v.transport)); !known {
		return siphost.Hop{}
	}
	return hopAt(v.transport, cmp.Or(received, host), port)
}

// stamp notes in a request's first Via where it really came from, in place of any claim of the
// sender's, so that any server can answer it.
func (v via) stamp(header mcptt.Header, source netip.AddrPort) via {
	host, _ := splitHostPort(v.sentBy)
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
