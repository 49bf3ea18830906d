package protection_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

func TestRestartedServer_AnEmergencyIsHeardThoughAStoredCallHasLostItsMedia(t *testing.T) {
	raise := func(c *crew) { c.ann.Do(client.Raise{Leg: c.ann.Call().Leg, Priority: mcptt.Emergency}) }
	for name, story := range map[string]struct{ before, after func(*crew) }{
		"raised in a private call": {func(c *crew) { c.callBob() }, raise},
		"raised in a group call":   {func(c *crew) { c.callGroup(c.ann) }, raise},
		"placed to a group that has a call": {
			func(c *crew) {
				c.cat = c.switchOn(c.User("cat"))
				c.ann.Do(client.HangUp{Leg: c.callGroup(c.ann)})
				require.NotZero(t, c.bob.Call().Leg)
			},
			func(c *crew) { c.ann.Do(client.GroupCall{Group: crewID, Priority: mcptt.Emergency}) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCrew(t)
			story.before(c)
			c.Edge = c.newServer()
			c.net.RestartServer(c.System)
			story.after(c)
			c.net.Advance(time.Second)
			require.Equal(t, mcptt.Emergency, c.bob.Call().Priority, c.story())
			if c.bob.Call().Phase == client.Ringing {
				c.bob.Do(client.Answer{Leg: c.bob.Call().Leg})
			}
			c.ann.Push(0)
			require.Contains(t, c.ann.Say(word), "bob", c.story())
		})
	}
}
