package main

import (
	"context"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/keydir"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/protection"
)

// loadKeys gives the client its Edge, if there is -keys, and says what that protects.
func (r *radio) loadKeys(ctx context.Context, config *node.ClientConfig) error {
	if r.keys == "" {
		return nil
	}
	keys, err := keydir.LoadUser(ctx, r.keys, r.user, mcptt.ClockFunc(time.Now))
	if err == nil {
		c := protection.ClientKeys(r.user, keys)
		c.ThroughB2BUA = r.throughB2BUA
		config.Edge, err = protection.NewClient(c)
	}
	if err != nil {
		return fmt.Errorf("-keys: %w", err)
	}
	if p := config.Env.Service.Protection; !r.json {
		is := map[bool]string{false: "", true: "not "}
		r.console.println(plain, fmt.Sprintf("Speech and floor control are protected. XML is %sencrypted and %ssigned. The keys last until %s.",
			is[p.NoConfidentiality], is[p.NoIntegrity], keys.Until.Format(time.DateOnly)))
	}
	return nil
}
