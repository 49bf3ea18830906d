package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/google/uuid"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

func (o *options) deployment() (*config.Deployment, error) {
	if o.config == "" {
		return config.Sample(), nil
	}
	d, err := config.Load(os.DirFS(o.config))
	if err != nil {
		return nil, fmt.Errorf("-config %s: %w", o.config, err)
	}
	return d, nil
}

// clientConfig says who the radio is, and fills in what the flags leave out.
func (o *options) clientConfig(book *phoneBook) (node.ClientConfig, error) {
	user, err := book.find(o.user, aUser)
	if err != nil {
		return node.ClientConfig{}, fmt.Errorf("-user: %w", err)
	}
	env := client.Env{Env: book.deployment.Env(), User: mcptt.UserID(user.id), AnswerMode: o.answerMode}
	env.Host, env.OctetAlign, env.FloorPriority = "radio", o.octetAlign, highestPriority
	env.Public = cmp.Or(mcptt.PublicID(o.public), publicIdentity(book.deployment, env.User))
	// The same ID after a restart lets the server clear away what the earlier run has left.
	env.ClientID = mcptt.ClientID(cmp.Or(o.clientID, uuid.NewSHA1(uuid.NameSpaceURL, []byte(env.Public)).URN()))

	switch {
	case o.tokenFile != "":
		env.Token = tokenFile(o.tokenFile)
		_, err = os.Stat(o.tokenFile)
	case o.token != "":
		env.Token = client.FixedToken(mime.Token(o.token))
	case o.config == "":
		env.Token = client.FixedToken(mime.Token("sesame-" + nameIn(user.id)))
	default:
		err = errors.New("-config needs -token, -token-file or $MCPTT_TOKEN")
	}
	c := node.ClientConfig{Env: env}
	if o.password != "" {
		c.Credentials = node.Credentials{Username: cmp.Or(o.username, nameIn(env.Public)), Password: node.Password(o.password)}
	}
	return c, err
}

func publicIdentity(d *config.Deployment, user mcptt.UserID) mcptt.PublicID {
	for _, u := range d.Users {
		if u.ID.Equal(user) && u.Public != "" {
			return u.Public
		}
	}
	return mcptt.PublicID(strings.Replace(string(user), "@", "@ims.", 1))
}

// tokenFile is read for each use, so that another program can keep the token in it fresh.
type tokenFile string

func (f tokenFile) Token(context.Context, bool) (mime.Token, error) {
	data, err := os.ReadFile(string(f))
	token := strings.TrimSpace(string(data))
	if err == nil && token == "" {
		err = errors.New("the token file is empty") // perhaps only while it is written
	}
	return mime.Token(token), err
}

// tlsConfig returns nil for the system's authorities.
func (o *options) tlsConfig() (*tls.Config, error) {
	if o.tlsCA == "" {
		return nil, nil
	}
	if !strings.HasPrefix(strings.ToLower(o.server), "tls:") {
		return nil, errors.New("-tls-ca needs -server tls:host:port")
	}
	pem, err := os.ReadFile(o.tlsCA)
	if err != nil {
		return nil, fmt.Errorf("-tls-ca: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("-tls-ca: %s holds no certificate", o.tlsCA)
	}
	return &tls.Config{RootCAs: pool, MinVersion: tls.VersionTLS12}, nil
}
