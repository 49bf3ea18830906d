package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

const (
	maxDocumentBytes = 1 << 20
	maxRedirects     = 4
)

// issuer reads what an identity management server publishes. Nothing in a token says where from.
type issuer struct {
	url, keySet string
	client      http.Client
}

func newIssuer(c Config) (*issuer, error) {
	i := &issuer{url: c.Issuer, keySet: c.KeySet}
	i.client = http.Client{Transport: c.Transport, CheckRedirect: func(req *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return errors.New("too many redirects")
		}
		return checkURL(req.URL.String(), via[len(via)-1].URL.String())
	}}
	if err := checkURL(i.url, ""); err != nil || i.keySet == "" {
		return i, err
	}
	return i, checkURL(i.keySet, "")
}

// checkURL allows https, and http to a loopback address unless an https URL has led there.
// Whoever can change the keys on their way can log on as anybody.
func checkURL(text, from string) error {
	if u, err := url.Parse(text); err == nil && u.Host != "" {
		ip, _ := netip.ParseAddr(u.Hostname())
		if u.Scheme == "https" || u.Scheme == "http" && ip.IsLoopback() && !strings.HasPrefix(strings.ToLower(from), "https:") {
			return nil
		}
	}
	return fmt.Errorf("%.200q is not an https URL", text)
}

// keys returns the public signing keys. It skips those of kinds that it does not know (RFC 7517 section 5).
func (i *issuer) keys(ctx context.Context) ([]jose.JSONWebKey, error) {
	location, err := i.locateKeys(ctx)
	if err != nil {
		return nil, err
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := i.get(ctx, location, &set); err != nil {
		return nil, err
	}
	if set.Keys == nil {
		return nil, fmt.Errorf("%s is not a key set", location)
	}
	var keys []jose.JSONWebKey
	for _, raw := range set.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && (key.Use == "" || key.Use == "sig") {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func (i *issuer) locateKeys(ctx context.Context) (string, error) {
	if i.keySet != "" {
		return i.keySet, nil
	}
	var discovery struct {
		Issuer string `json:"issuer"`
		KeySet string `json:"jwks_uri"`
	}
	if err := i.get(ctx, strings.TrimSuffix(i.url, "/")+"/.well-known/openid-configuration", &discovery); err != nil {
		return "", err
	}
	if discovery.Issuer != i.url {
		return "", fmt.Errorf("the issuer calls itself %.200q, not %q", discovery.Issuer, i.url)
	}
	return discovery.KeySet, checkURL(discovery.KeySet, i.url)
}

func (i *issuer) get(ctx context.Context, location string, into any) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, location, nil)
	if err != nil {
		return err
	}
	resp, err := i.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %d", location, resp.StatusCode)
	}
	if err := json.NewDecoder(io.LimitReader(resp.Body, maxDocumentBytes)).Decode(into); err != nil {
		return fmt.Errorf("%s: %w", location, err)
	}
	return nil
}
