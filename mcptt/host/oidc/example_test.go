package oidc_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/oidc"
)

func ExampleNew() {
	verifier, err := oidc.New(oidc.Config{Issuer: "https://idms.example.org", Audience: "mcptt-server"})
	if err != nil {
		log.Fatal(err)
	}
	env := config.Sample().Env()
	env.Tokens = verifier

	_, err = env.Tokens.VerifyToken(context.Background(), mcptt.PresentedToken{Token: "sesame"})
	fmt.Println(err)
	// Output: mcptt: access token rejected: it is not a JWT that is signed with an allowed algorithm
}
