package mcptttest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	endOfMedia = 4 * time.Second
	grace      = 3 * time.Second
)

func (c *crew) raises(p *mcptttest.Phone, talk bool) {
	p.Do(client.Raise{Leg: p.Call().Leg, Priority: mcptt.Emergency, Talk: talk})
}

// cutOff loses a phone's datagrams, and the messages that it sends.
func (c *crew) cutOff(name string) (restore func()) {
	c.net.Tamper = func(from, to string, datagram []byte) [][]byte {
		if from == name || to == name {
			return nil
		}
		return [][]byte{datagram}
	}
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if h.From == name {
			return mcptttest.Drop
		}
		return mcptttest.Deliver
	}
	return func() { c.net.Tamper, c.net.Intercept = nil, nil }
}

func TestSpeech_DeadTalkerLosesTheFloor(t *testing.T) {
	c := newCrew(t, nil)
	c.calls(c.ann)
	c.cutOff("ann")
	c.bob.Push(0)
	c.net.Advance(endOfMedia)
	c.heard(c.bob, "cat")
}

func TestSpeech_HolderWhoMissedTheEndStillHears(t *testing.T) {
	t.Run("silent", func(t *testing.T) {
		c := newCrew(t, nil)
		c.calls(c.ann)
		c.net.Advance(endOfMedia)
		c.told(c.ann, floor.NoticeRevoked, floor.RevokeOther)
		c.bob.Push(0)
		c.heard(c.bob, "ann", "cat")
	})
	t.Run("pre-empted in a tunnel", func(t *testing.T) {
		c := newCrew(t, nil)
		c.calls(c.ann)
		restore := c.cutOff("ann")
		c.raises(c.bob, true)
		c.net.Advance(grace)
		restore()
		c.heard(c.bob, "ann", "cat")
	})
}

func TestSpeech_PressingAgainMendsALostPlaceInTheQueue(t *testing.T) {
	c := newCrew(t, nil)
	c.calls(c.ann)
	c.bob.Push(0)
	c.cat.Push(0)
	restore := c.cutOff("bob")
	c.letsGo(c.ann)
	c.net.Advance(endOfMedia)
	restore()
	c.raises(c.bob, false)
	c.bob.Push(0)
	c.heard(c.bob, "ann", "cat")
}

func TestSpeech_JoinerWhoPressesIsServed(t *testing.T) {
	join := func(t *testing.T, overSession bool, before func(*crew)) *crew {
		c := newCrew(t, func(c *crew) { c.group.Members[2].Priority = 254 })
		c.calls(c.ann)
		c.cat.Do(client.HangUp{Leg: c.cat.Call().Leg})
		if before(c); overSession {
			c.cat.Do(client.OpenSession{})
		}
		c.cat.Do(client.GroupCall{Group: c.group.ID, Talk: true, PreEstablished: overSession})
		return c
	}
	t.Run("at once if the floor is idle", func(t *testing.T) {
		c := join(t, false, func(c *crew) { c.letsGo(c.ann) })
		c.heard(c.cat, "ann", "bob")
	})
	for name, overSession := range map[string]bool{"from the queue": false, "from the queue, over a session": true} {
		t.Run(name, func(t *testing.T) {
			c := join(t, overSession, func(c *crew) { c.bob.Push(0) })
			require.Equal(t, []string{"bob", "cat"}, c.ann.Say(2*time.Second))
			c.letsGo(c.ann)
			c.heard(c.cat, "ann", "bob")
		})
	}
}

func TestSpeech_EmergencyOnOneDeviceAsksNothingForAnother(t *testing.T) {
	var device *mcptttest.User
	c := newCrew(t, func(c *crew) { device = c.User("ann").AddDevice("truck", c.group) })
	truck := c.net.Phone(device)
	c.calls(c.ann)
	c.letsGo(c.ann)
	c.cutOff("ann")
	c.bob.Push(0)
	c.raises(truck, false)
	c.heard(c.bob, "ann's truck", "cat")
	truck.Push(0)
	c.heard(truck, "bob", "cat")
}

func TestSpeech_CallersOfferCostsTheOthersNoFloorControl(t *testing.T) {
	for name, params := range map[string]*mime.FloorParams{"no line": nil, "no queueing": {}, "mc_no_floor_ctrl": {NoFloorControl: true}} {
		t.Run(name, func(t *testing.T) {
			c := newCrew(t, nil)
			c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
				if req, is := h.Message.(*mcptt.Request); is && h.From == "ann" && req.Body.SDP != nil {
					req.Body.SDP = mime.NewOffer(mime.AMRWB, req.Body.SDP.Endpoint(), params)
				}
				return mcptttest.Deliver
			}
			c.ann.Do(client.GroupCall{Group: c.group.ID, Priority: mcptt.Emergency})
			c.bob.Push(0)
			c.cat.Push(0)
			c.heard(c.bob, "ann", "cat")
			c.letsGo(c.bob)
			c.heard(c.cat, "ann", "bob")
		})
	}
}

func TestSpeech_FirstAnswersGrantIsNoneForAnUpgrade(t *testing.T) {
	c := newCrew(t, nil)
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate { // as another vendor's server may answer
		if h.From == "originating" && h.Answers(mcptt.MethodInvite, mcptt.StatusOK) {
			body := &h.Message.(*mcptt.Response).Body
			body.SDP = body.SDP.WithFloor(mime.FloorParams{ImplicitRequest: true, Granted: true})
		}
		return mcptttest.Deliver
	}
	c.calls(c.ann)
	require.Equal(t, floor.Notice{Kind: floor.NoticeGranted}, c.ann.Floor[0], "the answer's grant has no duration")
	c.letsGo(c.ann)
	c.cutOff("ann")
	c.ann.Floor = nil
	c.raises(c.ann, true)
	require.Empty(t, c.ann.Floor)
}

func TestSpeech_EmergenciesTakeTurnsBeforeTheChief(t *testing.T) {
	c := newCrew(t, func(c *crew) { c.group.Members[0].Priority = 255 })
	c.calls(c.ann)
	c.raises(c.bob, true)
	c.ann.Push(255)
	c.raises(c.cat, true)
	c.heard(c.bob, "ann", "cat")
	c.letsGo(c.bob)
	c.heard(c.cat, "ann", "bob")
	c.letsGo(c.cat)
	c.heard(c.ann, "bob", "cat")
}

// withPartner makes a temporary group of ann, who has the highest priority, and a partner's group of dan and eve.
func withPartner(t *testing.T) (c *crew, theirs *mcptt.Group, dan *mcptttest.Phone) {
	c = &crew{T: t, System: mcptttest.NewSystem()}
	partner := c.AddPartner("partner.example.net")
	theirs = partner.AddGroup("aid", partner.AddUser("dan", mcptt.AllowEmergencyGroupCall, mcptt.AllowCancelGroupEmergency), partner.AddUser("eve"))
	c.group = c.AddGroup("incident", c.AddUser("ann"))
	c.group.Members[0].Priority, c.group.Constituents = 255, []mcptt.GroupID{theirs.ID}
	c.Env.Partners[0].Groups = c.group.Constituents
	c.net = mcptttest.NewSpeechNetwork(c.System, partner)
	c.ann = c.net.Phone(c.User("ann"), func(env *client.Env) { env.FloorPriority = 255 })
	t.Cleanup(func() { require.NoError(t, c.net.Err()) })
	return c, theirs, c.net.Phone(partner.User("dan"))
}

func TestSpeech_PartnersEmergencyCountsForARequestThatStands(t *testing.T) {
	t.Run("queued", func(t *testing.T) {
		c, _, dan := withPartner(t)
		c.calls(c.ann)
		dan.Push(0)
		c.raises(dan, false)
		c.heard(dan, "ann", "eve")
	})
	t.Run("talking", func(t *testing.T) {
		c, _, dan := withPartner(t)
		c.ann.Do(client.GroupCall{Group: c.group.ID})
		dan.Push(0)
		c.raises(dan, true)
		c.ann.Push(255)
		c.heard(dan, "ann", "eve")
		dan.Do(client.CancelPriority{Leg: dan.Call().Leg})
		c.heard(c.ann, "dan", "eve")
	})
}

func TestSpeech_EmergencyTalkerOutlastsAMerge(t *testing.T) {
	t.Run("the caller gives way", func(t *testing.T) {
		c, theirs, dan := withPartner(t)
		dan.Do(client.GroupCall{Group: theirs.ID, Priority: mcptt.Emergency, Talk: true})
		c.calls(c.ann)
		c.heard(dan, "ann", "eve")
	})
	t.Run("the caller's grace runs out", func(t *testing.T) {
		c, theirs, dan := withPartner(t)
		dan.Do(client.GroupCall{Group: theirs.ID, Priority: mcptt.Emergency, Talk: true})
		c.cutOff("ann")
		c.net.Intercept = nil
		c.calls(c.ann)
		dan.Say(grace)
		c.heard(dan, "eve")
	})
}
