package siplayer

import (
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// A dialog must stay with its server even if that server's Contact and Record-Route are names,
// which we never look up. So the node is shown the server's address as the dialog's nearest route.
// It is stored with the dialog, where every host on that store finds it, and never goes on the wire.

// sourceMark ends such a route.
const sourceMark = ";lr;mcptt-source>"

// source returns the route to note for a dialog that opens over a path. The side of a core that
// has one address needs none.
func (l *Layer) source(p Path) (mcptt.Field, bool) {
	if p.Gate != l.peers {
		if c, _ := p.Gate.configuredAt(p.Hop.Addr); c == nil || c.Hop.Name == "" {
			return mcptt.Field{}, false
		}
	}
	return mcptt.Field{Name: "Record-Route", Value: "<" + uriOf(p.Hop.Addr.String(), p.Hop.Transport) + sourceMark}, p.Hop.Addr.IsValid()
}

func isSource(f mcptt.Field) bool {
	return strings.HasSuffix(f.Value, sourceMark) && (f.Is("Route") || f.Is("Record-Route"))
}

// cutSource returns a header without the noted route, and where that leads. It changes no header.
func cutSource(header mcptt.Header) (mcptt.Header, siphost.Hop) {
	i := slices.IndexFunc(header, isSource)
	if i < 0 {
		return header, siphost.Hop{}
	}
	uri, _ := sipsyntax.Address(header[i].Value)
	return slices.Concat(header[:i], header[i+1:]), hopOfURI(uri)
}
