package registration

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// tokenValid makes the sender's binding from the token. It still lacks its public identity.
func (a *authorisation) tokenValid(step mcptt.Step) error {
	refuse := func(reason string) error {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnServiceAuthorisationFailed, reason)
	}
	if a.Env.Tokens == nil {
		return refuse("no token verifier is configured")
	}
	now, err := a.Now()
	if err != nil {
		return err
	}
	claims, err := a.Env.Tokens.VerifyToken(a.Ctx, mcptt.PresentedToken{Token: a.info.AccessToken, Public: a.identities[0], Client: a.info.ClientID})
	switch {
	case errors.Is(err, mcptt.ErrTokenRejected):
		return refuse("the token is not valid")
	case err != nil:
		return fmt.Errorf("verifying a token: %w", err)
	case !mcptt.URI(claims.User).Valid():
		return refuse("the token names no user")
	case !claims.Expires.IsZero() && !claims.Expires.After(now):
		return refuse("the token has expired")
	case namesOther(claims.User, a.info.RequestURI):
		return refuse("the token is not that of the user in <mcptt-request-uri>")
	}
	a.sender = mcptt.Binding{User: claims.User, Client: a.info.ClientID, Since: now, Expires: now.Add(a.interval)}
	if !claims.Expires.IsZero() && claims.Expires.Before(a.sender.Expires) {
		a.sender.Expires = claims.Expires.UTC()
	}
	return nil
}

// withinMaximum lets a renewal through, since that adds no client.
func (a *authorisation) withinMaximum(step mcptt.Step) (err error) {
	if a.profile, err = a.Profile(a.sender.User); err != nil {
		return err
	}
	if a.elsewhere, err = bindingsBut(a.Run, a.sender.User, a.bindings); err != nil {
		return err
	}
	most := cmp.Or(a.profile.MaxAuthorisations, a.Env.Service.MaxAuthorisations)
	if _, renewal := a.renewedBinding(); !renewal && most > 0 && otherClients(a.elsewhere, a.sender.Client) >= most {
		return engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyAuthorisations, "the user is authorised on as many clients as allowed")
	}
	return nil
}

// bind leaves the device with one binding. A renewal keeps its identity and its age.
func (a *authorisation) bind(mcptt.Step) (err error) {
	a.sender.Public = a.identities[0]
	if old, renewal := a.renewedBinding(); renewal {
		a.sender.Public, a.sender.Since = old.Public, old.Since
	}
	for _, old := range a.bindings {
		if old.Public.Key() != a.sender.Public.Key() {
			a.Update(mcptt.Delete, old)
		}
	}
	a.Update(mcptt.Put, a.sender)
	if err := alignFormerHolders(a.Run, a.bindings, a.sender.User); err != nil {
		return err
	}
	a.affiliations, err = alignRecords(a.Run, a.sender.User, a.userBindings())
	return err
}

// unbind ends the device's bindings, and all that rested on them.
func (a *authorisation) unbind(mcptt.Step) error {
	for _, binding := range a.bindings {
		a.Update(mcptt.Delete, binding)
	}
	return alignFormerHolders(a.Run, a.bindings, "")
}

// renewedBinding returns the device's binding to the token's user and client, if it has one.
func (a *authorisation) renewedBinding() (mcptt.Binding, bool) {
	for _, b := range a.bindings {
		if b.User.Equal(a.sender.User) && strings.EqualFold(string(b.Client), string(a.sender.Client)) {
			return b, true
		}
	}
	return mcptt.Binding{}, false
}

// userBindings returns the bindings that the user has from now on.
func (a *authorisation) userBindings() []mcptt.Binding {
	return append(slices.Clip(a.elsewhere), a.sender)
}

// otherClients counts bindings but those of this client, which may have moved to another identity.
func otherClients(bindings []mcptt.Binding, client mcptt.ClientID) int {
	n := 0
	for _, b := range bindings {
		if client == "" || !strings.EqualFold(string(b.Client), string(client)) {
			n++
		}
	}
	return n
}

// bindingsBut returns a user's bindings without those that end.
func bindingsBut(r *engine.Run, user mcptt.UserID, ended []mcptt.Binding) ([]mcptt.Binding, error) {
	bindings, err := r.Env.Bindings.Bindings(r.Ctx, user)
	bindings, err = engine.AllLive(r, bindings, err)
	return slices.DeleteFunc(slices.Clone(bindings), func(b mcptt.Binding) bool { return bindsAny(ended, b.Public) }), err
}

func bindsAny(bindings []mcptt.Binding, public mcptt.PublicID) bool {
	return slices.ContainsFunc(bindings, func(b mcptt.Binding) bool { return b.Public.Key() == public.Key() })
}
