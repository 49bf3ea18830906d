package siplayer

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// target is one address of a name, with the priority and weight of its SRV record.
type target struct {
	hop              siphost.Hop
	priority, weight uint16
}

// service is how DNS names a transport.
type service struct {
	transport  siphost.Transport
	naptr, srv string
}

// services are in the order of our preference.
var services = []service{
	{siphost.TLS, "SIPS+D2T", "_sips._tcp."}, {siphost.UDP, "SIP+D2U", "_sip._udp."}, {siphost.TCP, "SIP+D2T", "_sip._tcp."},
}

// lookup is one resolution of a hop's name (RFC 3263 sections 4.1 and 4.2). Only a record that is
// absent leads on to the next kind: a failure must not turn TLS into UDP.
type lookup struct {
	resolver siphost.Resolver
	hop      siphost.Hop
	listens  func(siphost.Transport) bool
}

func (l lookup) targets(ctx context.Context) ([]target, error) {
	host, port := splitHostPort(l.hop.Name)
	usable := slices.DeleteFunc(slices.Clone(services), func(s service) bool {
		return !l.listens(s.transport) || l.hop.Transport != "" && l.hop.Transport != s.transport
	})
	if port == 0 {
		names, err := l.srvNames(ctx, host, usable)
		if err != nil {
			return nil, err
		}
		for _, s := range names {
			if records, err := l.resolver.LookupSRV(ctx, s.srv); len(records) > 0 {
				return l.servers(ctx, s.transport, records)
			} else if failed(err) {
				return nil, err
			}
		}
	}
	t := cmp.Or(l.hop.Transport, siphost.UDP)
	return l.servers(ctx, t, []*net.SRV{{Target: host, Port: uint16(cmp.Or(port, defaultPort(t)))}})
}

// srvNames returns the services to ask for, best first, each with its whole SRV name.
func (l lookup) srvNames(ctx context.Context, host string, usable []service) (names []service, _ error) {
	if l.hop.Transport == "" {
		records, err := l.resolver.LookupNAPTR(ctx, host)
		if failed(err) {
			return nil, err
		}
		for _, r := range slices.SortedStableFunc(slices.Values(records), func(a, b siphost.NAPTR) int {
			return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Preference, b.Preference))
		}) {
			i := slices.IndexFunc(usable, func(s service) bool { return strings.EqualFold(s.naptr, r.Service) })
			if i >= 0 && strings.EqualFold(r.Flags, "s") {
				names = append(names, service{transport: usable[i].transport, srv: r.Replacement})
			}
		}
	}
	if len(names) == 0 {
		for _, s := range usable {
			names = append(names, service{transport: s.transport, srv: s.srv + host})
		}
	}
	return names, nil
}

// servers returns an error only if no server has an address.
func (l lookup) servers(ctx context.Context, t siphost.Transport, records []*net.SRV) (targets []target, failure error) {
	// A certificate must name what was configured, not what DNS made of it (RFC 5922).
	host, _ := splitHostPort(l.hop.Name)
	hop := siphost.Hop{Transport: t, ServerName: cmp.Or(l.hop.ServerName, strings.TrimSuffix(host, "."))}
	for _, r := range records {
		if r.Target == "." { // the service is not offered (RFC 2782)
			continue
		}
		addrs, err := l.resolver.LookupAddrs(ctx, r.Target)
		failure = errors.Join(failure, err)
		for _, addr := range addrs {
			hop.Addr = netip.AddrPortFrom(addr.Unmap(), r.Port)
			targets = append(targets, target{hop, r.Priority, r.Weight})
		}
	}
	if len(targets) == 0 {
		return nil, cmp.Or(failure, errors.New("it has no address"))
	}
	return targets, nil
}

func failed(err error) bool {
	dnsErr, is := errors.AsType[*net.DNSError](err)
	return err != nil && (!is || !dnsErr.IsNotFound)
}
