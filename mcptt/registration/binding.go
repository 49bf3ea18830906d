package registration

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// bind is the service authorisation that 7.3.2 and 7.3.3 share.
func bind(r *engine.Run, from device, info mime.Info, interval time.Duration) (mcptt.Binding, error) {
	binding, err := verified(r, from, info, interval)
	if err != nil {
		return binding, err
	}
	profile, err := r.Profile(binding.User)
	if err != nil {
		return binding, err
	}

	// The device has one binding from now on. A renewal keeps its identity and its age.
	binding.Public = from.identities[0]
	replaced, renewal := slices.Clone(from.bindings), false
	if i := slices.IndexFunc(replaced, func(b mcptt.Binding) bool { return sameHolder(b, binding) }); i >= 0 {
		binding.Public, binding.Since, renewal = replaced[i].Public, replaced[i].Since, true
	}
	elsewhere, err := bindingsBut(r, binding.User, replaced)
	if err != nil {
		return binding, err
	}
	if most := cmp.Or(profile.MaxAuthorisations, r.Env.Service.MaxAuthorisations); !renewal && most > 0 && otherClients(elsewhere, binding.Client) >= most {
		return binding, engine.Refuse("maximum", mcptt.StatusBusyHere, mcptt.WarnTooManyAuthorisations, "the user is authorised on as many clients as allowed")
	}

	for _, old := range replaced {
		if old.Public.Key() != binding.Public.Key() {
			r.Update(mcptt.Delete, old)
		}
	}
	r.Update(mcptt.Put, binding)
	if err := settleOthers(r, replaced, binding.User); err != nil {
		return binding, err
	}
	bindings := append(elsewhere, binding)
	affiliations, err := settle(r, binding.User, bindings)
	if err != nil || renewal {
		return binding, err
	}
	return binding, affiliateImplicitly(r, profile, binding, bindings, affiliations)
}

// verified checks the token, and returns a binding that still lacks its public identity.
func verified(r *engine.Run, from device, info mime.Info, interval time.Duration) (mcptt.Binding, error) {
	refuse := func(reason string) (mcptt.Binding, error) {
		return mcptt.Binding{}, engine.Refuse("token", mcptt.StatusForbidden, mcptt.WarnServiceAuthorisationFailed, reason)
	}
	if r.Env.Tokens == nil {
		return refuse("no token verifier is configured")
	}
	now, err := r.Now()
	if err != nil {
		return mcptt.Binding{}, err
	}
	claims, err := r.Env.Tokens.VerifyToken(r.Ctx, mcptt.PresentedToken{Token: info.AccessToken, Public: from.identities[0], Client: info.ClientID})
	switch {
	case errors.Is(err, mcptt.ErrTokenRejected):
		return refuse("the token is not valid")
	case err != nil:
		return mcptt.Binding{}, fmt.Errorf("verifying a token: %w", err)
	case !mcptt.URI(claims.User).Valid():
		return refuse("the token names no user")
	case !claims.Expires.IsZero() && !claims.Expires.After(now):
		return refuse("the token has expired")
	case namesOther(claims.User, info.RequestURI):
		return refuse("the token is not that of the user in <mcptt-request-uri>")
	}
	binding := mcptt.Binding{User: claims.User, Client: info.ClientID, Since: now, Expires: now.Add(interval)}
	if !claims.Expires.IsZero() && claims.Expires.Before(binding.Expires) {
		binding.Expires = claims.Expires.UTC()
	}
	return binding, nil
}

func sameHolder(a, b mcptt.Binding) bool {
	return a.User.Equal(b.User) && strings.EqualFold(string(a.Client), string(b.Client))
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

// release ends bindings, and all that rested on them.
func release(r *engine.Run, ended []mcptt.Binding) error {
	for _, binding := range ended {
		r.Update(mcptt.Delete, binding)
	}
	return settleOthers(r, ended, "")
}

// settleOthers settles each user who has lost a binding, but for one whom the caller settles.
func settleOthers(r *engine.Run, ended []mcptt.Binding, but mcptt.UserID) error {
	settled := []mcptt.UserID{but}
	for _, binding := range ended {
		if slices.ContainsFunc(settled, binding.User.Equal) {
			continue
		}
		settled = append(settled, binding.User)
		left, err := bindingsBut(r, binding.User, ended)
		if err != nil {
			return err
		}
		if _, err := settle(r, binding.User, left); err != nil {
			return err
		}
	}
	return nil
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
