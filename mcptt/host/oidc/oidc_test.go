package oidc

import (
	"context"
	"crypto"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/oidctest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const ann = "sip:ann@example.org"

type object = oidctest.Object

type rig struct {
	*oidctest.Issuer
	t        *testing.T
	key      oidctest.Key
	verifier *Verifier
	ahead    atomic.Int64
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, key: oidctest.NewKey(t, "first")}
	r.Issuer = oidctest.New(t, object{"kty": "of the future"}, r.key.Public())
	return r.with(Config{})
}

func (r *rig) with(c Config) *rig {
	if c.Issuer == "" {
		c.Issuer = r.URL
	}
	c.Audience, c.Clock = oidctest.Audience, mcptt.ClockFunc(func() time.Time { return time.Now().Add(time.Duration(r.ahead.Load())) })
	var err error
	r.verifier, err = New(c)
	require.NoError(r.t, err)
	r.verifier.keys.gap = 0
	return r
}

func (r *rig) verify(token string) error {
	claims, err := r.verifier.VerifyToken(r.t.Context(), mcptt.PresentedToken{Token: mime.Token(token)})
	if err == nil {
		assert.EqualValues(r.t, ann, claims.User)
		assert.WithinDuration(r.t, time.Now().Add(48*time.Hour), claims.Expires, time.Hour)
	} else {
		assert.Zero(r.t, claims)
		assert.NotContains(r.t, err.Error(), token[len(token)-8:])
	}
	return err
}

// token changes some claims, and removes those that are nil.
func (r *rig) token(changes object) string {
	claims := r.Claims(ann)
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return r.key.Sign(claims)
}

func (r *rig) cannotCheck(token, cause string) {
	r.t.Helper()
	err := r.verify(token)
	require.ErrorContains(r.t, err, cause)
	require.NotErrorIs(r.t, err, mcptt.ErrTokenRejected)
}

func TestAcceptedClaims(t *testing.T) {
	r := newRig(t)
	for _, changes := range []object{
		nil, {"aud": []string{"other", oidctest.Audience}}, {"scope": []any{object{}, DefaultScope}},
		{"scope": nil, "scp": DefaultScope}, {"nbf": time.Now().Add(clockSkew / 2).Unix()},
	} {
		assert.NoError(t, r.verify(r.token(changes)), changes)
	}
	assert.EqualValues(t, 1, r.Fetches.Load())
	r.with(Config{Scope: "talk", Claim: "sub", KeySet: r.URL + "/keys"})
	assert.NoError(t, r.verify(r.token(object{"scope": "talk", "sub": ann, "mcptt_id": "sip:bob@example.org"})))
}

func TestRefusedClaims(t *testing.T) {
	r := newRig(t)
	later := time.Now().Add(time.Hour).Unix()
	for cause, cases := range map[string][]object{
		"another issuer":   {{"iss": r.URL + "/"}, {"iss": nil}},
		"another audience": {{"aud": "mcdata-server"}, {"aud": nil}},
		"lacks the scope":  {{"scope": "openid 3gpp:mc:video_service"}, {"scope": DefaultScope + "s"}, {"scope": nil}},
		"expired":          {{"exp": time.Now().Unix() - 1}, {"exp": nil}},
		"not valid yet":    {{"nbf": later}, {"iat": later}},
		"not an MCPTT ID":  {{"mcptt_id": "ann"}, {"mcptt_id": 7}, {"mcptt_id": nil}},
		"malformed":        {{"exp": "tomorrow"}},
		"too long":         {{"padding": strings.Repeat("x", maxTokenBytes)}},
	} {
		for _, changes := range cases {
			err := r.verify(r.token(changes))
			assert.ErrorIs(t, err, mcptt.ErrTokenRejected, cause)
			assert.ErrorContains(t, err, cause)
		}
	}
	assert.Zero(t, r.Fetches.Load())
}

func TestRefusedSignatures(t *testing.T) {
	r := newRig(t)
	secret, forger, encrypting, otherAlgorithm := []byte("a shared secret of thirty-two bytes"), oidctest.NewKey(t, "first"), oidctest.NewKey(t, "e"), oidctest.NewKey(t, "a")
	with := func(key object, name, value string) object { key[name] = value; return key }
	r.Publish(r.key.Public(), object{"kty": "oct", "kid": "shared", "k": oidctest.Base64(secret)},
		with(encrypting.Public(), "use", "enc"), with(otherAlgorithm.Public(), "alg", "ES384"))
	bobs, anns := strings.Split(r.token(object{"mcptt_id": "sip:bob@example.org"}), "."), strings.Split(r.token(nil), ".")
	for name, token := range map[string]string{
		"no JWT": "open sesame",
		"none":   oidctest.Token(t, object{"alg": "none"}, r.Claims(ann), func([]byte) []byte { return nil }),
		"HMAC": oidctest.Token(t, object{"alg": "HS256", "kid": "shared"}, r.Claims(ann), func(input []byte) []byte {
			mac := hmac.New(sha256.New, secret)
			mac.Write(input)
			return mac.Sum(nil)
		}),
		"another key with the same ID": forger.Sign(r.Claims(ann)),
		"a key for encryption":         encrypting.Sign(r.Claims(ann)),
		"a key for another algorithm":  otherAlgorithm.Sign(r.Claims(ann)),
		"changed claims":               bobs[0] + "." + anns[1] + "." + bobs[2],
	} {
		assert.ErrorIs(t, r.verify(token), mcptt.ErrTokenRejected, name)
	}
	assert.ErrorIs(t, r.with(Config{Algorithms: []Algorithm{"RS256"}}).verify(r.token(nil)), mcptt.ErrTokenRejected)
}

func TestRSAKeyWithoutAnID(t *testing.T) {
	r := newRig(t)
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	r.Publish(r.key.Public(), object{"kty": "RSA", "n": oidctest.Base64(key.N.Bytes()), "e": "AQAB"})
	assert.NoError(t, r.verify(oidctest.Token(t, object{"alg": "RS256"}, r.Claims(ann), func(input []byte) []byte {
		digest := sha256.Sum256(input)
		signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
		require.NoError(t, err)
		return signature
	})))
}

func TestKeyRotation(t *testing.T) {
	r := newRig(t)
	old, second := r.token(nil), oidctest.NewKey(t, "second")
	require.NoError(t, r.verify(old))
	r.Publish(r.key.Public(), second.Public())
	assert.NoError(t, r.verify(second.Sign(r.Claims(ann))), "a new key serves at once")
	assert.NoError(t, r.verify(old))

	r.Publish(second.Public())
	r.ahead.Store(int64(keysFresh))
	assert.ErrorIs(t, r.verify(old), mcptt.ErrTokenRejected, "a withdrawn key")
}

func TestIssuerThatIsDownIsOurFailure(t *testing.T) {
	r := newRig(t)
	r.Down.Store(true)
	r.cannotCheck(r.token(nil), "answers 503")
	r.Down.Store(false)
	require.NoError(t, r.verify(r.token(nil)))

	r.Down.Store(true)
	r.ahead.Store(int64(keysFresh))
	for range 2 {
		assert.NoError(t, r.verify(r.token(nil)), "known keys outlast an outage")
	}
	r.cannotCheck(oidctest.NewKey(t, "new").Sign(r.Claims(ann)), "answers 503")
	r.ahead.Store(int64(keysUsable))
	r.cannotCheck(r.token(nil), "answers 503")
}

func TestIssuerThatAnswersWrongly(t *testing.T) {
	r := newRig(t)
	for cause, answer := range map[string]func(self string) any{
		"calls itself":     func(string) any { return object{"issuer": r.URL, "jwks_uri": r.URL + "/keys"} },
		"not an https URL": func(self string) any { return object{"issuer": self, "jwks_uri": r.URL + "/keys"} },
		"not a key set":    func(self string) any { return object{"issuer": self, "jwks_uri": self} },
		"cannot unmarshal": func(string) any { return "closed for maintenance" },
		"unexpected EOF":   func(string) any { return strings.Repeat("x", maxDocumentBytes) },
	} {
		secure := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			_ = json.NewEncoder(w).Encode(answer("https://" + req.Host))
		}))
		r.with(Config{Issuer: secure.URL, Transport: secure.Client().Transport}).cannotCheck(r.token(object{"iss": secure.URL}), cause)
		secure.Close()
	}
	downgrade := httptest.NewTLSServer(http.RedirectHandler(r.URL+"/keys", http.StatusFound))
	defer downgrade.Close()
	r.with(Config{KeySet: downgrade.URL, Transport: downgrade.Client().Transport}).cannotCheck(r.token(nil), "not an https URL")
	assert.Zero(t, r.Fetches.Load())
}

// The bubble's clock moves only when every goroutine waits, so the count is exact.
func TestUnknownKeysCauseNoStampede(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fetches atomic.Int64
		cache := &keyCache{clock: mcptt.ClockFunc(time.Now), gap: fetchGap, fetch: func(context.Context) ([]jose.JSONWebKey, error) {
			fetches.Add(1)
			return []jose.JSONWebKey{{KeyID: "real"}}, nil
		}}
		var all sync.WaitGroup
		for i := range 1000 {
			all.Go(func() {
				time.Sleep(time.Duration(i) * fetchGap / 400)
				found, err := cache.any(t.Context(), func(key jose.JSONWebKey) bool { return key.KeyID == strconv.Itoa(i) })
				assert.True(t, !found && err == nil)
			})
		}
		all.Wait()
		assert.EqualValues(t, 4, fetches.Load(), "one at once, and one after each gap")

		gone, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := cache.any(gone, func(jose.JSONWebKey) bool { return false })
		assert.ErrorIs(t, err, context.Canceled)
		time.Sleep(3 * fetchGap)
	})
}

func TestBadConfig(t *testing.T) {
	const issuer = "https://idms.example.org"
	for cause, c := range map[string]Config{
		"an audience is needed":            {Issuer: issuer},
		`"" is not an https`:               {Audience: "a"},
		`"http://idms.example.org" is not`: {Audience: "a", Issuer: "http://idms.example.org"},
		`"keys.json" is not`:               {Audience: "a", Issuer: issuer, KeySet: "keys.json"},
		`"HS256" is not one of`:            {Audience: "a", Issuer: issuer, Algorithms: []Algorithm{"HS256"}},
	} {
		_, err := New(c)
		assert.ErrorContains(t, err, cause)
	}
}
