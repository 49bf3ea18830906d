package registration

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// tokenValid makes the sender's binding from the token.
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
	a.sender = mcptt.Binding{Public: a.identities[0], User: claims.User, Client: a.info.ClientID, Since: now, Expires: now.Add(a.interval)}
	if !claims.Expires.IsZero() && claims.Expires.Before(a.sender.Expires) {
		a.sender.Expires = claims.Expires.UTC()
	}
	return nil
}

func (a *authorisation) userEnabled(step mcptt.Step) error {
	return a.notSuspended(step, mcptt.WarnServiceAuthorisationFailed)
}

// withinMaximum lets a renewal through, since that adds no client.
func (a *authorisation) withinMaximum(step mcptt.Step) (err error) {
	if a.elsewhere, err = bindingsBut(a.Run, a.sender.User, a.bindings); err != nil {
		return err
	}
	most := cmp.Or(a.profile.MaxAuthorisations, a.Env.Service.MaxAuthorisations)
	if _, renewal := a.renewedBinding(); !renewal && most > 0 && otherClients(a.elsewhere, a.sender.Client) >= most {
		return engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyAuthorisations, "the user is authorised on as many clients as allowed")
	}
	return nil
}

// continueLogOn gives the new binding what it takes over from the device's earlier ones. A renewal
// keeps its identity and its age, unless the client has been at another identity since.
func (a *authorisation) continueLogOn(mcptt.Step) error {
	a.sender.Registration = a.registration
	old, renewal := a.renewedBinding()
	if renewal {
		a.sender.Public, a.sender.Registration = old.Public, cmp.Or(a.registration, old.Registration)
	}
	former := a.formerLogOns()
	if a.newLogOn = len(former) == 0; a.newLogOn {
		return nil
	}
	if a.restarted = !renewal || a.startsOver(old); !a.restarted {
		a.sender.Since, a.sender.Restarts = old.Since, old.Restarts
		return nil
	}
	newest := slices.MinFunc(former, engine.NewestFirst)
	a.sender.Since, a.sender.Restarts = after(newest.Since, a.sender.Since), newest.Restarts+1
	if newest.Public.Equal(a.sender.Public) {
		a.sender.Since = newest.Since
	}
	return nil
}

// startsOver reports whether a renewal shows no memory of the log-on that it renews. A binding
// without a Registration tells nothing: its store may not keep that field.
func (a *authorisation) startsOver(old mcptt.Binding) bool {
	if a.req.Method == mcptt.MethodPublish {
		return a.ifMatch == ""
	}
	return old.Registration != "" && a.sender.Registration != old.Registration
}

// bind leaves the device's identities with one binding, and nothing of whoever had them before.
func (a *authorisation) bind(mcptt.Step) (err error) {
	before := slices.Concat(a.bindings, a.lapsed)
	for _, old := range before {
		// Another user's is deleted though the Put replaces it, so that their calls hear of it.
		if !old.Public.Equal(a.sender.Public) || !old.User.Equal(a.sender.User) {
			a.Update(mcptt.Delete, old)
		}
	}
	a.Update(mcptt.Put, a.sender)
	if err := alignFormerHolders(a.Run, before, a.sender.User); err != nil {
		return err
	}
	own := alignment{Run: a.Run, user: a.sender.User, bindings: a.userBindings()}
	own.ended = those(before, func(b mcptt.Binding) bool {
		return b.User.Equal(own.user) && !engine.SameClient(b.Client, a.sender.Client)
	})
	own.interrupted = len(own.ended) > 0 && len(a.elsewhere) == 0 && a.newLogOn
	if a.newLogOn || a.restarted {
		own.afresh = a.sender
	}
	a.affiliations, err = own.align()
	return err
}

// unbind ends the device's bindings, and all that rested on them.
func (a *authorisation) unbind(mcptt.Step) error {
	ended := slices.Concat(a.bindings, a.lapsed)
	for _, binding := range ended {
		a.Update(mcptt.Delete, binding)
	}
	return alignFormerHolders(a.Run, ended, "")
}

// renewedBinding returns the device's binding to the token's user and client, if it has one.
func (a *authorisation) renewedBinding() (mcptt.Binding, bool) {
	for _, b := range a.bindings {
		if b.User.Equal(a.sender.User) && isClient(b.Client, a.sender.Client) {
			return b, true
		}
	}
	return mcptt.Binding{}, false
}

// formerLogOns returns the bindings that the sender's device had until now, at any identity.
func (a *authorisation) formerLogOns() []mcptt.Binding {
	former := ofDevice(a.elsewhere, a.sender)
	if old, renewal := a.renewedBinding(); renewal {
		former = append(former, old)
	}
	return former
}

// userBindings returns the bindings that the user has from now on.
func (a *authorisation) userBindings() []mcptt.Binding {
	return append(slices.Clip(a.elsewhere), a.sender)
}

// otherClients counts bindings but those of this client, which may have moved to another identity.
func otherClients(bindings []mcptt.Binding, client mcptt.ClientID) int {
	n := 0
	for _, b := range bindings {
		if client == "" || !isClient(b.Client, client) {
			n++
		}
	}
	return n
}

// bindingsBut returns a user's bindings without those that end.
func bindingsBut(r *engine.Run, user mcptt.UserID, ended []mcptt.Binding) ([]mcptt.Binding, error) {
	bindings, err := r.Bindings(user)
	return slices.DeleteFunc(slices.Clone(bindings), func(b mcptt.Binding) bool { return bindsAny(ended, b.Public) }), err
}

func bindsAny(bindings []mcptt.Binding, public mcptt.PublicID) bool {
	return slices.ContainsFunc(bindings, func(b mcptt.Binding) bool { return b.Public.Key() == public.Key() })
}
