package registration_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// oneUser stands in for the identity management server and the profile store.
type oneUser struct{}

func (oneUser) VerifyToken(_ context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	if presented.Token != "valid" {
		return mcptt.TokenClaims{}, mcptt.ErrTokenRejected
	}
	return mcptt.TokenClaims{User: "sip:ann@example.org"}, nil
}

func (oneUser) Profile(_ context.Context, user mcptt.UserID) (*mcptt.Profile, error) {
	return &mcptt.Profile{ID: user}, nil
}

func ExampleHandle() {
	ctx, records := context.Background(), memstore.New(nil)
	env := &mcptt.Env{Clock: mcptt.ClockFunc(time.Now), IDs: mcptt.IDFunc(rand.Text), Tokens: oneUser{}, Profiles: oneUser{}}
	env.SetRecords(records)

	for _, token := range []mime.Token{"forged", "valid"} {
		d, err := registration.Handle(ctx, env, &mcptt.Request{
			Method: mcptt.MethodPublish,
			Header: mcptt.Header{{Name: "Event", Value: "poc-settings"}, {Name: "P-Asserted-Identity", Value: "<sip:radio@ims.example.org>"}},
			Body:   mime.Body{Info: &mime.Info{AccessToken: token, ClientID: "urn:uuid:1"}},
		})
		if err == nil {
			err = records.Apply(d.Updates...)
		}
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(d.Action, d.Status, d.Clause, d.Step)
	}
	binding, _ := records.Binding(ctx, "sip:radio@ims.example.org")
	fmt.Println(binding.User)
	// Output:
	// reject 403 7.3.3 token
	// accept 200 7.3.3 bind
	// sip:ann@example.org
}
