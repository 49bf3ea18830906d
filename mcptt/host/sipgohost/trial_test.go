package sipgohost_test

import (
	"context"
	"log"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/node"
)

// trialServer serves the sample deployment with the built-in core, for ExampleDial.
func trialServer() (core string, stop func()) {
	env := config.Sample().Env()
	env.Media, env.Tokens = mcptt.PassThrough{}, trialToken{}
	host, _, err := sipgohost.NewServer(sipgohost.Config{Radios: sipgohost.RadioListener{Addr: "127.0.0.1:0"}}, node.Config{Env: env})
	if err != nil {
		log.Fatal(err)
	}
	return host.RadioAddr(sipgohost.TCP).String(), host.Close
}

type trialToken struct{}

func (trialToken) VerifyToken(_ context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	if presented.Token != "sesame-full" {
		return mcptt.TokenClaims{}, mcptt.ErrTokenRejected
	}
	return mcptt.TokenClaims{User: "sip:full@mcptt.example.org"}, nil
}
