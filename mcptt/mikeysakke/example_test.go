package mikeysakke_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
)

func Example() {
	const alice, bob = "sip:alice@example.org", "sip:bob@example.org"
	ctx := context.Background()
	kms, err := mikeysakke.NewKMS("kms.example.org", nil)
	if err != nil {
		log.Fatal(err)
	}
	keys, err := mikeysakke.New(mikeysakke.Config{Source: kms, Clock: mcptt.ClockFunc(time.Now)})
	if err != nil {
		log.Fatal(err)
	}

	sent, message, err := keys.NewKey(ctx, alice, bob)
	if err != nil {
		log.Fatal(err)
	}
	expect := mcptt.KeyExpectation{Recipient: bob, Signers: []mcptt.UserID{alice}}
	received, err := keys.OpenKey(ctx, message, expect)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(received.Peer, received.Key, received.Key.Equal(sent.Key))

	message[len(message)/2] ^= 1
	_, err = keys.OpenKey(ctx, message, expect)
	fmt.Println(errors.Is(err, mcptt.ErrKeyRejected))
	// Output:
	// sip:alice@example.org [secret] true
	// true
}

// A Source validates what its KMS sends once, and keeps the Domain and the UserKeys.
func ExampleDomain_NewUserKeys() {
	kms, err := mikeysakke.NewKMS("kms.example.org", nil) // stands in for a real one
	if err != nil {
		log.Fatal(err)
	}
	domain, err := mikeysakke.NewDomain(kms.Certificate())
	if err != nil {
		log.Fatal(err)
	}
	set, err := kms.Issue("sip:alice@example.org", domain.Period(time.Date(2026, 3, 10, 0, 0, 0, 0, time.UTC)))
	if err != nil {
		log.Fatal(err)
	}

	_, err = domain.NewUserKeys(set)
	fmt.Println(err)
	set.Period++
	_, err = domain.NewUserKeys(set)
	fmt.Println(err)
	// Output:
	// <nil>
	// mikeysakke: keys of "sip:alice@example.org" for period 1537: the SSK and PVT were not issued for this identifier by this KMS
}
