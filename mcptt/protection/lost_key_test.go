package protection_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

func TestLostKey_AnEmergencyInACallGetsThrough(t *testing.T) {
	for name, place := range map[string]func(*crew) mcptt.LegID{
		"private": (*crew).callBob,
		"group":   func(c *crew) mcptt.LegID { return c.callGroup(c.ann) },
	} {
		t.Run(name, func(t *testing.T) {
			c := newCrew(t)
			call := place(c)
			binding := must(c.Store.Binding(ctx, c.User("ann").Public))
			binding.Key = "named:unreadable"
			require.NoError(t, c.Store.Apply(mcptt.Update{Op: mcptt.Put, Record: binding}))

			c.ann.Do(client.Raise{Leg: call, Priority: mcptt.Emergency})
			c.net.Advance(10 * time.Second)
			require.Equal(t, mcptt.Emergency, c.bob.Call().Priority, c.story())
			c.heard(c.ann, "bob")
		})
	}
}
