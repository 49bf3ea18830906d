package main

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// fixedPlace knows where the user is.
type fixedPlace struct{}

func (fixedPlace) Location(context.Context, mcptt.UserID) (*mime.Location, error) {
	return mime.NewLocation(43.62, 7.05)
}

func withLocation(env *client.Env) { env.Locations = fixedPlace{} }

// ownProfile is a client's copy of its profile, which can differ from the server's.
type ownProfile struct{ profile *mcptt.Profile }

func (p ownProfile) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) {
	return p.profile, nil
}

// withStaleRights makes a client believe in rights that the server no longer grants, so that
// the request is made and the server's refusal shows.
func (st *stage) withStaleRights(name string, rights ...mcptt.Right) {
	stale := *st.User(name).Profile
	stale.Rights = append(rights, stale.Rights...)
	stale.EmergencyRecipient.Kind, stale.PrivateAlertRecipient.Kind = mcptt.LocallyDetermined, mcptt.LocallyDetermined
	st.phone(name, withLocation, func(env *client.Env) { env.Profiles = ownProfile{&stale} })
}
