package rawsip

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// Zone is a siphost.Resolver that asks no network.
type Zone struct {
	mu      sync.Mutex
	records map[string][]any
	asked   []string
}

// ErrDNS makes every look-up of a name fail, if it is among that name's records.
var ErrDNS = errors.New("the DNS server has failed")

// Set replaces a name's records: each a siphost.NAPTR, a *net.SRV, a netip.Addr or ErrDNS.
func (z *Zone) Set(name string, records ...any) *Zone {
	z.mu.Lock()
	defer z.mu.Unlock()
	if z.records == nil {
		z.records = map[string][]any{}
	}
	z.records[name] = records
	return z
}

// Asked returns the names that have been looked up.
func (z *Zone) Asked() []string {
	z.mu.Lock()
	defer z.mu.Unlock()
	return slices.Clone(z.asked)
}

func lookUp[R any](z *Zone, name string) (found []R, _ error) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.asked = append(z.asked, name)
	for _, record := range z.records[name] {
		if r, is := record.(R); is {
			found = append(found, r)
		} else if err, is := record.(error); is {
			return nil, err
		}
	}
	if found == nil {
		return nil, &net.DNSError{Err: "no such host", Name: name, IsNotFound: true}
	}
	return found, nil
}

// LookupNAPTR implements siphost.Resolver.
func (z *Zone) LookupNAPTR(_ context.Context, name string) ([]siphost.NAPTR, error) {
	return lookUp[siphost.NAPTR](z, name)
}

// LookupSRV implements siphost.Resolver.
func (z *Zone) LookupSRV(_ context.Context, name string) ([]*net.SRV, error) {
	return lookUp[*net.SRV](z, name)
}

// LookupAddrs implements siphost.Resolver.
func (z *Zone) LookupAddrs(_ context.Context, name string) ([]netip.Addr, error) {
	return lookUp[netip.Addr](z, name)
}
