package protection_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

func (c *crew) loseAnnsKey() {
	binding := must(c.Store.Binding(ctx, c.User("ann").Public))
	binding.Key = "named:unreadable"
	require.NoError(c, c.Store.Apply(mcptt.Update{Op: mcptt.Put, Record: binding}))
}

func TestLostKey_AnAlertIsHeldForTheLogOn(t *testing.T) {
	for _, then := range []string{"back", "taken back", "logged off", "never back"} {
		t.Run(then, func(t *testing.T) {
			c := newCrew(t)
			call := c.callGroup(c.ann)
			c.loseAnnsKey()
			c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
				if h.From == "ann" && h.Is(mcptt.MethodRegister) {
					return mcptttest.Drop
				}
				return mcptttest.Deliver
			}
			c.ann.Do(client.Alert{Group: crewID})
			c.ann.Do(client.HangUp{Leg: call}) // which must not take the alert with it
			c.net.Advance(12 * time.Second)
			require.True(t, c.shown(c.ann, mcptt.NoticeProgress).Alert)
			switch then {
			case "taken back":
				c.ann.Do(client.CancelAlert{Group: crewID})
			case "logged off":
				c.ann.Do(client.LogOff{})
			case "never back":
				c.net.Advance(2 * time.Minute)
			}
			c.net.Intercept = nil
			c.net.Advance(time.Minute)

			_, alerted := c.bob.Last(mcptt.NoticeMemberAlert)
			require.Equal(t, then == "back", alerted, c.story())
			if then == "back" || then == "taken back" {
				require.Equal(t, alerted, c.shown(c.ann, mcptt.NoticeAlert).Alert)
			} else {
				require.True(t, c.shown(c.ann, mcptt.NoticeRequestFailed).Alert)
			}
		})
	}
}

func TestLostKey_AnEmergencyInACallGetsThrough(t *testing.T) {
	for name, place := range map[string]func(*crew) mcptt.LegID{
		"private": (*crew).callBob,
		"group":   func(c *crew) mcptt.LegID { return c.callGroup(c.ann) },
	} {
		t.Run(name, func(t *testing.T) {
			c := newCrew(t)
			call := place(c)
			c.loseAnnsKey()
			c.ann.Do(client.Raise{Leg: call, Priority: mcptt.Emergency})
			c.net.Advance(10 * time.Second)
			require.Equal(t, mcptt.Emergency, c.bob.Call().Priority, c.story())
			c.heard(c.ann, "bob")
		})
	}
}
