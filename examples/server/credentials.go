package main

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/oidc"
)

// tokenFile stands in for an identity management server. It is keyed by digest, so that the
// time of a look-up says nothing about a token.
type tokenFile map[[sha256.Size]byte]mcptt.UserID

// loadTokens never quotes the file in an error.
func loadTokens(path string) (tokenFile, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("-tokens: %w", err)
	}
	tokens := tokenFile{}
	for i, line := range strings.Split(string(data), "\n") {
		words := strings.Fields(line)
		if len(words) == 0 || strings.HasPrefix(words[0], "#") {
			continue
		}
		if len(words) != 2 || !mcptt.URI(words[1]).Valid() {
			return nil, fmt.Errorf("%s:%d: expected a token and an MCPTT ID", path, i+1)
		}
		digest := sha256.Sum256([]byte(words[0]))
		if tokens[digest] != "" {
			return nil, fmt.Errorf("%s:%d: this token is on an earlier line too", path, i+1)
		}
		tokens[digest] = mcptt.UserID(words[1])
	}
	return tokens, nil
}

// sampleTokens gives sip:NAME@mcptt.example.org the token sesame-NAME.
func sampleTokens(sample *config.Deployment) tokenFile {
	tokens := tokenFile{}
	for p := range sample.Profiles() {
		name, _, _ := strings.Cut(strings.TrimPrefix(string(p.ID), "sip:"), "@")
		tokens[sha256.Sum256([]byte("sesame-"+name))] = p.ID
	}
	return tokens
}

func (t tokenFile) VerifyToken(_ context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	if user := t[sha256.Sum256([]byte(presented.Token))]; user != "" {
		return mcptt.TokenClaims{User: user}, nil
	}
	return mcptt.TokenClaims{}, mcptt.ErrTokenRejected
}

// issuer is a real identity management server.
type issuer struct {
	oidc.Config
	ca string
}

func (i issuer) verifier(log *slog.Logger) (mcptt.TokenVerifier, error) {
	if i.ca != "" {
		pool, err := loadAuthorities(i.ca)
		if err != nil {
			return nil, fmt.Errorf("-issuer-ca: %w", err)
		}
		transport := http.DefaultTransport.(*http.Transport).Clone()
		transport.TLSClientConfig = &tls.Config{RootCAs: pool, MinVersion: tls.VersionTLS12}
		i.Transport = transport
	}
	v, err := oidc.New(i.Config)
	if err != nil {
		return nil, fmt.Errorf("-issuer: %w", err)
	}
	return explaining{v, log}, nil
}

// explaining logs why a token was refused, which neither the client nor the Decision is told.
type explaining struct {
	*oidc.Verifier
	log *slog.Logger
}

func (e explaining) VerifyToken(ctx context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	claims, err := e.Verifier.VerifyToken(ctx, presented)
	if errors.Is(err, mcptt.ErrTokenRejected) {
		e.log.Info("a token is refused", "public", presented.Public, "cause", err)
	}
	return claims, err
}

type tlsFiles struct{ cert, key, ca string }

// load returns nil if no file is named.
func (f tlsFiles) load() (*tls.Config, error) {
	if f == (tlsFiles{}) {
		return nil, nil
	}
	cert, err := tls.LoadX509KeyPair(f.cert, f.key)
	if err != nil {
		return nil, fmt.Errorf("-tls-cert and -tls-key: %w", err)
	}
	c := &tls.Config{Certificates: []tls.Certificate{cert}, MinVersion: tls.VersionTLS12}
	if f.ca == "" {
		return c, nil
	}
	pool, err := loadAuthorities(f.ca)
	if err != nil {
		return nil, fmt.Errorf("-tls-ca: %w", err)
	}
	c.RootCAs, c.ClientCAs, c.ClientAuth = pool, pool, tls.RequireAndVerifyClientCert
	return c, nil
}

func loadAuthorities(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate", path)
	}
	return pool, nil
}
