// Package oidc verifies the access tokens of an OpenID Connect identity management server, for
// service authorisation (TS 24.379 clause 7.3). A token is a signed JWT, checked against the
// issuer's key set; the issuer is not asked about each one, so a revoked token lasts until it expires.
//
// The default claim and scope are those of TS 33.180, which we know only second-hand.
package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/mcptt-go/engines/mcptt"
)

// The defaults of Config.
const (
	DefaultScope = "3gpp:mc:ptt_service"
	DefaultClaim = "mcptt_id"
)

const (
	// clockSkew is how far the issuer's clock may be ahead of ours. Expiry has no such allowance,
	// since it also ends the binding.
	clockSkew     = time.Minute
	maxTokenBytes = 16 << 10
)

// publicKeyAlgorithms leave out "none" and the HMACs, with which anybody who can check a token can make one.
var publicKeyAlgorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// Algorithm is a signature algorithm as JWS names it, such as "ES256".
type Algorithm string

// Config says whose tokens are accepted. Issuer and Audience are required.
type Config struct {
	// Issuer is the issuer's URL, exactly as in its tokens. It must be https, or http to a loopback address.
	Issuer string
	// Audience is what a token's aud must name: this server, as the issuer knows it.
	Audience string
	// Scope must be among a token's scopes; by default DefaultScope.
	Scope string
	// Claim holds the MCPTT ID; by default DefaultClaim.
	Claim string
	// KeySet is the URL of the issuer's keys; by default the one that its discovery document names.
	KeySet string
	// Algorithms are by default all those of RSA, ECDSA and EdDSA. No others can be allowed.
	Algorithms []Algorithm
	// Transport defaults to http.DefaultTransport, and Clock to the system's.
	Transport http.RoundTripper
	Clock     mcptt.Clock
}

// Verifier is a [mcptt.TokenVerifier]. It is safe for concurrent use, and has nothing to close.
type Verifier struct {
	config     Config
	algorithms []jose.SignatureAlgorithm
	keys       *keyCache
}

// New does not contact the issuer, so a server can start while that is down.
func New(c Config) (*Verifier, error) {
	if c.Audience == "" {
		return nil, errors.New("oidc: an audience is needed, or a token for any of the issuer's services would do")
	}
	source, err := newIssuer(c)
	if err != nil {
		return nil, fmt.Errorf("oidc: %w", err)
	}
	c.Scope, c.Claim = cmp.Or(c.Scope, DefaultScope), cmp.Or(c.Claim, DefaultClaim)
	if c.Clock == nil {
		c.Clock = mcptt.ClockFunc(time.Now)
	}
	v := &Verifier{config: c, keys: &keyCache{fetch: source.keys, clock: c.Clock, gap: fetchGap}}
	for _, name := range c.Algorithms {
		if !slices.Contains(publicKeyAlgorithms, jose.SignatureAlgorithm(name)) {
			return nil, fmt.Errorf("oidc: %q is not one of %v", name, publicKeyAlgorithms)
		}
		v.algorithms = append(v.algorithms, jose.SignatureAlgorithm(name))
	}
	if v.algorithms == nil {
		v.algorithms = publicKeyAlgorithms
	}
	return v, nil
}

// VerifyToken implements [mcptt.TokenVerifier]. An error that does not wrap
// [mcptt.ErrTokenRejected] means that the issuer's keys could not be had. No error quotes the token.
func (v *Verifier) VerifyToken(ctx context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	if len(presented.Token) > maxTokenBytes {
		return reject("it is too long")
	}
	token, err := jwt.ParseSigned(strings.TrimSpace(string(presented.Token)), v.algorithms)
	if err != nil {
		return reject("it is not a JWT that is signed with an allowed algorithm")
	}
	// The claims come first, so that a token which cannot pass never costs a request to the issuer.
	claims, err := v.claimsOf(token)
	if err != nil {
		return claims, err
	}
	switch signed, err := v.keys.any(ctx, func(key jose.JSONWebKey) bool { return signedBy(token, key) }); {
	case err != nil:
		return mcptt.TokenClaims{}, fmt.Errorf("oidc: cannot get the issuer's keys: %w", err)
	case !signed:
		return reject("no key of the issuer has signed it")
	}
	return claims, nil
}

func reject(cause string) (mcptt.TokenClaims, error) {
	return mcptt.TokenClaims{}, fmt.Errorf("%w: %s", mcptt.ErrTokenRejected, cause)
}

func signedBy(token *jwt.JSONWebToken, key jose.JSONWebKey) bool {
	header := token.Headers[0]
	return (header.KeyID == "" || header.KeyID == key.KeyID) && (key.Algorithm == "" || key.Algorithm == header.Algorithm) &&
		token.Claims(key.Key) == nil
}

// claimsOf checks what a token says. It does not check who says it.
func (v *Verifier) claimsOf(token *jwt.JSONWebToken) (mcptt.TokenClaims, error) {
	var registered jwt.Claims
	var named map[string]any
	if token.UnsafeClaimsWithoutVerification(&registered, &named) != nil {
		return reject("its claims are malformed")
	}
	now := v.config.Clock.Now()
	user, _ := named[v.config.Claim].(string)
	switch {
	case registered.Issuer != v.config.Issuer:
		return reject("it is from another issuer")
	case !registered.Audience.Contains(v.config.Audience):
		return reject("it is for another audience")
	case !hasScope(named["scope"], v.config.Scope) && !hasScope(named["scp"], v.config.Scope):
		return reject("it lacks the scope " + v.config.Scope)
	case !registered.Expiry.Time().After(now):
		return reject("it has expired, or has no expiry")
	case registered.NotBefore.Time().After(now.Add(clockSkew)), registered.IssuedAt.Time().After(now.Add(clockSkew)):
		return reject("it is not valid yet")
	case !mcptt.URI(user).Valid():
		return reject("its claim " + v.config.Claim + " is not an MCPTT ID")
	}
	return mcptt.TokenClaims{User: mcptt.UserID(user), Expires: registered.Expiry.Time().UTC()}, nil
}

// hasScope takes both forms that issuers use: words in a string, and an array.
func hasScope(claim any, scope string) bool {
	words, _ := claim.(string)
	list, _ := claim.([]any)
	return slices.Contains(strings.Fields(words), scope) || slices.Contains(list, any(scope))
}
