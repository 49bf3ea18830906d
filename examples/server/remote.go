package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// remote says which groups and users belong to servers that share no store with this one.
// Everything else is served by our own functions.
type remote struct {
	groups, users homes
	own           mcptt.Identities
}

// home gives the function that serves one identity, or all that are in "@DOMAIN".
type home struct {
	of       string
	function mcptt.URI
}

type homes []home

func (h *homes) add(s string) error {
	of, function, found := strings.Cut(s, "=")
	switch isDomain := len(of) > 1 && of[0] == '@'; {
	case !found:
		return errors.New("it has no =identity")
	case !isDomain && !mcptt.URI(of).Valid():
		return fmt.Errorf("%q is neither a URI nor @domain", of)
	case !mcptt.URI(function).Valid():
		return fmt.Errorf("%q is not a URI", function)
	}
	*h = append(*h, home{of, mcptt.URI(function)})
	return nil
}

// find returns the function of the first that matches, or else the default.
func (h homes) find(id, otherwise mcptt.URI) (mcptt.URI, error) {
	for _, home := range h {
		if home.of[0] == '@' && strings.HasSuffix(id.Key(), strings.ToLower(home.of)) || id.Equal(mcptt.URI(home.of)) {
			return home.function, nil
		}
	}
	return ifSet(otherwise)
}

func ifSet(function mcptt.URI) (mcptt.URI, error) {
	if function == "" {
		return "", mcptt.ErrNotFound
	}
	return function, nil
}

// unrouted returns a function that no peer leads to, if there is one.
func (r remote) unrouted(peers []sipgohost.Peer) mcptt.URI {
	for _, h := range slices.Concat(r.groups, r.users) {
		if !slices.ContainsFunc(peers, func(p sipgohost.Peer) bool { return cmp.Or(p.Identity, h.function).Equal(h.function) }) {
			return h.function
		}
	}
	return ""
}

func (r remote) addTo(env *mcptt.Env) {
	if r.own = env.Identities; len(r.groups)+len(r.users) > 0 {
		env.Directory = r
	}
	if len(r.groups) > 0 {
		env.RemoteGroups = r
	}
}

// Owner implements mcptt.RemoteGroups.
func (r remote) Owner(_ context.Context, group mcptt.GroupID) (mcptt.URI, error) {
	return r.groups.find(mcptt.URI(group), "")
}

// Controlling implements mcptt.Directory. A private call is controlled where its caller is served.
func (r remote) Controlling(_ context.Context, call mcptt.CallAttempt) (mcptt.URI, error) {
	switch call.Type {
	case mime.Prearranged, mime.Chat:
		return r.groups.find(mcptt.URI(call.Group), r.own.Group)
	case mime.FirstToAnswer:
		return ifSet(r.own.FirstToAnswer)
	}
	return ifSet(r.own.Private)
}

// Terminating implements mcptt.Directory.
func (r remote) Terminating(_ context.Context, user mcptt.UserID) (mcptt.URI, error) {
	return r.users.find(mcptt.URI(user), r.own.Terminating)
}
