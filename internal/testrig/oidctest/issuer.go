// Package oidctest is an OpenID Connect issuer on loopback. It signs with the standard library
// alone, so that it shares no code with the verifier.
package oidctest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Audience is that of Claims.
const Audience = "mcptt-server"

// Object is a JSON object.
type Object = map[string]any

// Issuer serves a discovery document and a key set.
type Issuer struct {
	*httptest.Server
	// Down makes it answer 503, and Fetches counts the requests for its key set.
	Down    atomic.Bool
	Fetches atomic.Int64
	keys    atomic.Pointer[[]Object]
}

// New starts an issuer with these public keys, until the test ends.
func New(t testing.TB, keys ...Object) *Issuer {
	i := new(Issuer)
	i.Publish(keys...)
	i.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case i.Down.Load():
			w.WriteHeader(http.StatusServiceUnavailable)
		case r.URL.Path == "/.well-known/openid-configuration":
			_ = json.NewEncoder(w).Encode(Object{"issuer": "http://" + r.Host, "jwks_uri": "http://" + r.Host + "/keys"})
		case r.URL.Path == "/keys":
			i.Fetches.Add(1)
			_ = json.NewEncoder(w).Encode(Object{"keys": *i.keys.Load()})
		default:
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(i.Close)
	return i
}

// Publish replaces the key set.
func (i *Issuer) Publish(keys ...Object) { i.keys.Store(&keys) }

// Claims are valid for two days.
func (i *Issuer) Claims(user string) Object {
	return Object{"iss": i.URL, "aud": Audience, "scope": "openid 3gpp:mc:ptt_service", "mcptt_id": user, "exp": time.Now().Add(48 * time.Hour).Unix()}
}

// Key signs with ES256.
type Key struct {
	ID      string
	t       testing.TB
	private *ecdsa.PrivateKey
}

// NewKey returns a fresh key.
func NewKey(t testing.TB, id string) Key {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	return Key{id, t, private}
}

// Public returns the key's JWK.
func (k Key) Public() Object {
	point, err := k.private.PublicKey.Bytes()
	require.NoError(k.t, err)
	return Object{"kty": "EC", "crv": "P-256", "kid": k.ID, "x": Base64(point[1:33]), "y": Base64(point[33:])}
}

// Sign returns a token.
func (k Key) Sign(claims Object) string {
	return Token(k.t, Object{"alg": "ES256", "kid": k.ID}, claims, func(input []byte) []byte {
		digest := sha256.Sum256(input)
		r, s, err := ecdsa.Sign(rand.Reader, k.private, digest[:])
		require.NoError(k.t, err)
		return append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...)
	})
}

// Token returns a token with any header and signature.
func Token(t testing.TB, header, claims Object, sign func(input []byte) []byte) string {
	encode := func(o Object) string {
		data, err := json.Marshal(o)
		require.NoError(t, err)
		return Base64(data)
	}
	input := encode(header) + "." + encode(claims)
	return input + "." + Base64(sign([]byte(input)))
}

// Base64 is the encoding of JOSE.
func Base64(data []byte) string { return base64.RawURLEncoding.EncodeToString(data) }
