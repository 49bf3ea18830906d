package siphost

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/miekg/dns"
)

// Resolver looks up the names of configured hops. It never gets a name that a peer has supplied.
// For a name without such records it returns none, or a *net.DNSError with IsNotFound.
type Resolver interface {
	LookupNAPTR(ctx context.Context, name string) ([]NAPTR, error)
	// LookupSRV is given a whole name, such as "_sip._udp.example.org".
	LookupSRV(ctx context.Context, name string) ([]*net.SRV, error)
	LookupAddrs(ctx context.Context, name string) ([]netip.Addr, error)
}

// NAPTR is what RFC 3263 uses of that record.
type NAPTR struct {
	Order, Preference           uint16
	Flags, Service, Replacement string
}

// DNS is the default Resolver.
type DNS struct {
	// Server is by default the system's. Its NAPTR records need an /etc/resolv.conf.
	Server netip.AddrPort
}

func (d DNS) resolver() *net.Resolver {
	if !d.Server.IsValid() {
		return net.DefaultResolver
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, d.Server.String())
	}}
}

// LookupAddrs returns IPv4 and IPv6 addresses.
func (d DNS) LookupAddrs(ctx context.Context, name string) ([]netip.Addr, error) {
	return d.resolver().LookupNetIP(ctx, "ip", name)
}

// LookupSRV returns SRV records.
func (d DNS) LookupSRV(ctx context.Context, name string) ([]*net.SRV, error) {
	_, records, err := d.resolver().LookupSRV(ctx, "", "", name)
	return records, err
}

// LookupNAPTR asks each server in turn, since package net has no such look-up.
func (d DNS) LookupNAPTR(ctx context.Context, name string) (_ []NAPTR, failure error) {
	for _, server := range d.servers() {
		records, err := askForNAPTR(ctx, server, name)
		if err == nil {
			return records, nil
		}
		failure = errors.Join(failure, fmt.Errorf("NAPTR of %s: %w", name, err))
	}
	return nil, failure
}

func (d DNS) servers() (servers []string) {
	if d.Server.IsValid() {
		return []string{d.Server.String()}
	}
	if system, err := dns.ClientConfigFromFile("/etc/resolv.conf"); err == nil {
		for _, server := range system.Servers {
			servers = append(servers, net.JoinHostPort(server, system.Port))
		}
	}
	return servers
}

func askForNAPTR(ctx context.Context, server, name string) (records []NAPTR, _ error) {
	question := new(dns.Msg).SetQuestion(dns.Fqdn(name), dns.TypeNAPTR)
	answer, err := dns.ExchangeContext(ctx, question, server)
	if answer != nil && answer.Truncated {
		answer, _, err = (&dns.Client{Net: "tcp"}).ExchangeContext(ctx, question, server)
	}
	switch {
	case err != nil:
		return nil, err
	case answer.Rcode != dns.RcodeSuccess && answer.Rcode != dns.RcodeNameError:
		return nil, errors.New(dns.RcodeToString[answer.Rcode])
	}
	for _, record := range answer.Answer {
		if r, is := record.(*dns.NAPTR); is {
			records = append(records, NAPTR{r.Order, r.Preference, r.Flags, r.Service, r.Replacement})
		}
	}
	return records, nil
}
