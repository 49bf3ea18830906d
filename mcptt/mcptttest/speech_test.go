package mcptttest_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

const (
	word = 100 * time.Millisecond
	tail = 100 * time.Millisecond
)

// crew is ann, bob and cat in one group, on a network with speech.
type crew struct {
	*testing.T
	*mcptttest.System
	group         *mcptt.Group
	net           *mcptttest.Network
	ann, bob, cat *mcptttest.Phone
}

func newCrew(t *testing.T, prepare func(*crew)) *crew {
	c := &crew{T: t, System: mcptttest.NewSystem()}
	var users []*mcptttest.User
	for _, name := range []string{"ann", "bob", "cat"} {
		u := c.AddUser(name, mcptt.AllowPrivateCall, mcptt.AllowPrivateCallToAnyUser, mcptt.AllowAutomaticCommencement, mcptt.AllowPrivateCallParticipation,
			mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyGroupCall, mcptt.AllowCancelGroupEmergency, mcptt.AllowRemoteAmbientListening, mcptt.AllowLocalAmbientListening)
		users = append(users, u)
	}
	if c.group = c.AddGroup("crew", users...); prepare != nil {
		prepare(c)
	}
	c.net = mcptttest.NewSpeechNetwork(c.System)
	highest := func(env *client.Env) { env.FloorPriority = 255 }
	c.ann, c.cat = c.net.Phone(users[0], highest), c.net.Phone(users[2], highest)
	c.bob = c.net.Phone(users[1], highest, func(env *client.Env) { env.OctetAlign = true })
	t.Cleanup(func() { require.NoError(t, c.net.Err()) })
	return c
}

func (c *crew) calls(p *mcptttest.Phone) mcptt.LegID {
	return p.Do(client.GroupCall{Group: c.group.ID, Talk: true})
}

func (c *crew) heard(p *mcptttest.Phone, by ...string) {
	c.Helper()
	require.Equal(c, by, p.Say(word), c.net.Trace().String())
}

func (c *crew) letsGo(p *mcptttest.Phone) {
	p.LetGo()
	c.net.Advance(tail)
}

func (c *crew) documentChanged() {
	c.net.Operate(c.System, func(ctx context.Context, n *node.Node) error {
		_, err := n.Changed(ctx, mcptt.Change{Groups: []mcptt.GroupID{c.group.ID}})
		return err
	})
}

func (c *crew) told(p *mcptttest.Phone, kind floor.NoticeKind, cause floor.Cause) {
	c.Helper()
	require.Contains(c, p.Floor, floor.Notice{Kind: kind, Cause: cause}, c.net.Trace().String())
}

func TestSpeech_OnlyTheHolderIsRelayed(t *testing.T) {
	c := newCrew(t, nil)
	c.calls(c.ann)
	require.Equal(t, []string{"bob", "cat"}, c.ann.Jam(), "the same packet passes for the holder")
	require.Empty(t, c.bob.Jam())
	c.heard(c.ann, "bob", "cat")
	c.letsGo(c.ann)
	require.Empty(t, c.ann.Jam())
	require.Empty(t, c.cat.Jam(), "the caller's implicit request was not an invitee's")
}

func TestSpeech_ReceiveOnlyMemberIsNeverRelayed(t *testing.T) {
	for _, caller := range []bool{true, false} {
		c := newCrew(t, func(c *crew) { c.group.Members[2].ReceiveOnly = true })
		if caller {
			c.calls(c.cat)
		} else {
			c.ann.Do(client.GroupCall{Group: c.group.ID})
		}
		c.cat.Push(255)
		c.cat.Do(client.Raise{Leg: c.cat.Call().Leg, Priority: mcptt.Emergency, Talk: true})
		c.net.Advance(2 * time.Second)
		c.told(c.cat, floor.NoticeDenied, floor.DenyReceiveOnly)
		require.Empty(t, c.cat.Jam())
		c.ann.Push(0)
		c.heard(c.ann, "bob", "cat")
	}
}

func TestSpeech_ChangedDocumentActsOnTheTalker(t *testing.T) {
	c := newCrew(t, nil)
	c.calls(c.ann)
	c.group.Members[0].ReceiveOnly = true
	c.documentChanged()
	require.Empty(t, c.ann.Jam())

	c.group.Members[0].ReceiveOnly = false
	c.documentChanged()
	c.ann.Push(0)
	c.heard(c.ann, "bob", "cat")
}

func TestSpeech_RemovedMemberNeitherSpeaksNorHears(t *testing.T) {
	c := newCrew(t, nil)
	c.calls(c.ann)
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate { // so her radio carries on
		if h.Is(mcptt.MethodBye) {
			return mcptttest.Drop
		}
		return mcptttest.Deliver
	}
	c.group.Members = c.group.Members[1:]
	c.documentChanged()
	require.Equal(t, client.Established, c.ann.Call().Phase)
	require.Empty(t, c.ann.Jam())
	c.bob.Push(0)
	c.heard(c.bob, "cat")
	require.Zero(t, c.ann.Packets)
}

func TestSpeech_RingingDeviceNeitherSpeaksNorHears(t *testing.T) {
	for _, overSession := range []bool{false, true} {
		c := newCrew(t, func(c *crew) { c.User("cat").SetAnswerMode(mcptt.AnswerManual) })
		if overSession {
			c.cat.Do(client.OpenSession{})
		}
		c.calls(c.ann)
		require.Equal(t, client.Ringing, c.cat.Call().Phase)
		c.heard(c.ann, "bob")
		c.letsGo(c.ann)
		require.Empty(t, c.cat.Jam())
		require.Zero(t, c.cat.Packets)

		c.cat.Do(client.Answer{Leg: c.cat.Call().Leg})
		c.cat.Push(0)
		c.heard(c.cat, "ann", "bob")
	}
}

func TestSpeech_HangTimeEndsACall(t *testing.T) {
	for name, call := range map[string]func(*crew){
		"group":   func(c *crew) { c.calls(c.ann) },
		"private": func(c *crew) { c.ann.Do(client.PrivateCall{To: c.User("bob").ID, Talk: true}) },
	} {
		c := newCrew(t, func(c *crew) { c.group.HangTime, c.Env.Service.PrivateHangTime = 7*time.Second, 7*time.Second })
		call(c)
		require.Contains(t, c.ann.Say(8*time.Second), "bob", name)
		c.letsGo(c.ann)
		c.net.Advance(6900 * time.Millisecond)
		require.Equal(t, client.Established, c.bob.Call().Phase, name)
		c.net.Advance(200 * time.Millisecond)
		require.NoError(t, c.net.Idle(), name)
	}
}

func TestSpeech_PriorityIsTheDocuments(t *testing.T) {
	c := newCrew(t, func(c *crew) { c.group.Members[1].Priority, c.group.Members[2].Priority = 9, 255 })
	c.calls(c.ann)
	c.bob.Push(255)
	c.heard(c.ann, "bob", "cat")
	c.cat.Push(255)
	c.told(c.ann, floor.NoticeRevoked, floor.RevokePreempted)
	c.heard(c.cat, "ann", "bob")
}

func TestSpeech_OnlyOnesOwnEmergencyPreempts(t *testing.T) {
	c := newCrew(t, func(c *crew) { c.group.Members[2].Priority = 255 })
	c.calls(c.ann)
	leg := c.bob.Call().Leg
	c.bob.Do(client.Raise{Leg: leg, Priority: mcptt.Emergency, Talk: true})
	c.cat.Push(255)
	c.heard(c.bob, "ann", "cat")

	c.bob.Do(client.CancelPriority{Leg: leg})
	c.heard(c.cat, "ann", "bob")
}

func TestSpeech_JoinersUpgradeAsksForTheFloor(t *testing.T) {
	c := newCrew(t, func(c *crew) { c.group.Prearranged = false })
	for _, p := range []*mcptttest.Phone{c.ann, c.bob, c.cat} {
		p.Do(client.GroupCall{Group: c.group.ID, Type: mime.Chat, Talk: true})
	}
	c.heard(c.ann, "bob", "cat")
	c.cat.Do(client.Raise{Leg: c.cat.Call().Leg, Priority: mcptt.Emergency, Talk: true})
	c.heard(c.cat, "ann", "bob")
}

func TestSpeech_PrivateEmergencyPreemptsAndNothingElseDoes(t *testing.T) {
	c := newCrew(t, nil)
	c.ann.Do(client.PrivateCall{To: c.User("bob").ID})
	c.bob.Push(0)
	c.ann.Push(255)
	c.heard(c.bob, "ann")
	c.ann.Do(client.Raise{Leg: c.ann.Call().Leg, Priority: mcptt.Emergency, Talk: true})
	c.heard(c.ann, "bob")
}

func TestSpeech_OnlyTheInitiatorOfABroadcastTalks(t *testing.T) {
	c := newCrew(t, nil)
	c.ann.Do(client.GroupCall{Group: c.group.ID, Broadcast: true})
	c.bob.Push(0)
	require.Empty(t, c.bob.Jam())
	c.ann.Push(0)
	c.heard(c.ann, "bob", "cat")
}

func TestSpeech_AmbientListenerIsNeverRelayed(t *testing.T) {
	for _, kind := range []mime.AmbientType{mime.RemoteInitiated, mime.LocallyInitiated} {
		c := newCrew(t, nil)
		if kind == mime.RemoteInitiated {
			c.ann.Do(client.AmbientCall{To: c.User("bob").ID, Type: kind})
		} else {
			c.bob.Do(client.AmbientCall{To: c.User("ann").ID, Type: kind})
		}
		c.heard(c.bob, "ann")
		c.ann.Push(255)
		require.Empty(t, c.ann.Jam())
		require.Zero(t, c.bob.Packets)
	}
}

func TestSpeech_UnconfirmedCallerIsHeardFromTheFirstWord(t *testing.T) {
	for name, call := range map[string]func(*crew){
		"group":   func(c *crew) { c.calls(c.ann) },
		"private": func(c *crew) { c.ann.Do(client.PrivateCall{To: c.User("bob").ID, Talk: true}) },
	} {
		c := newCrew(t, func(c *crew) { c.Env.Policy.MediaBuffering = true })
		c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
			if h.From == "bob" || h.From == "cat" {
				return mcptttest.Hold
			}
			return mcptttest.Deliver
		}
		call(c)
		c.heard(c.ann)
		c.net.Intercept = nil
		c.net.Release()
		c.net.Advance(time.Second)
		require.Len(t, c.bob.Heard, 5, name)
	}
}

func TestSpeech_CallsFollowEachOtherOverPreEstablishedSessions(t *testing.T) {
	c := newCrew(t, nil)
	c.ann.Do(client.OpenSession{})
	c.bob.Do(client.OpenSession{})
	for range 2 {
		leg := c.ann.Do(client.PrivateCall{To: c.User("bob").ID, Talk: true, PreEstablished: true})
		require.True(t, c.ann.Call().PreEstablished && c.bob.Call().PreEstablished)
		c.heard(c.ann, "bob")
		c.ann.Do(client.HangUp{Leg: leg})
		require.Empty(t, c.ann.Jam())
	}
	c.calls(c.bob)
	c.heard(c.bob, "ann", "cat")
	c.group.Disabled = true
	c.documentChanged()
	ended, _ := c.ann.Last(mcptt.NoticeEnded)
	require.Equal(t, mime.AdministratorAction, ended.Release)
}

// choosy is a media plane that fails where a test says so.
type choosy struct {
	mcptt.MediaPlane
	full   func(mcptt.MediaReservation) bool
	broken func(mcptt.MediaConnection) bool
}

func (p *choosy) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	if p.full != nil && p.full(r) {
		return mime.Endpoint{}, mcptt.ErrNoMediaResources
	}
	return p.MediaPlane.Reserve(ctx, r)
}

func (p *choosy) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	if p.broken != nil && p.broken(c) {
		return errors.New("broken")
	}
	return p.MediaPlane.Connect(ctx, c)
}

func withChoosyPlane(t *testing.T) (*crew, *choosy) {
	c := newCrew(t, nil)
	plane := &choosy{MediaPlane: c.Media}
	c.Env.Media = plane
	c.net = mcptttest.NewNetwork(c.System)
	c.ann, c.bob, c.cat = c.net.Phone(c.User("ann")), c.net.Phone(c.User("bob")), c.net.Phone(c.User("cat"))
	return c, plane
}

func TestFullPlaneRefusesAnOrdinaryCallAndTakesAnEmergency(t *testing.T) {
	c, plane := withChoosyPlane(t)
	plane.full = func(r mcptt.MediaReservation) bool { return r.Priority == mcptt.Normal }
	c.calls(c.ann)
	failed, _ := c.ann.Last(mcptt.NoticeFailed)
	require.Equal(t, mcptt.StatusServerInternalError, failed.Status)
	require.Equal(t, mcptt.ErrNoMediaResources.Error(), failed.Reason)
	require.Contains(t, c.net.Trace().String(), "resources]")
	require.NoError(t, c.net.Idle())

	c.ann.Do(client.GroupCall{Group: c.group.ID, Priority: mcptt.Emergency})
	require.Equal(t, client.Established, c.cat.Call().Phase)
}

func TestGroupCallGoesOnWithThoseWhoFit(t *testing.T) {
	// Each user takes three legs. The third user has their leg at the controlling function, and then no more.
	for room := 7; room < 9; room++ {
		c, plane := withChoosyPlane(t)
		held := map[mcptt.MediaReservation]bool{}
		plane.full = func(r mcptt.MediaReservation) bool {
			leg := mcptt.MediaReservation{Call: r.Call, Leg: r.Leg}
			held[leg] = held[leg] || c.Media.Reserved() < room
			return !held[leg]
		}
		c.ann.Do(client.GroupCall{Group: c.group.ID, Priority: mcptt.Emergency})
		require.Equal(t, []client.Phase{client.Established, client.Established, ""}, []client.Phase{c.ann.Call().Phase, c.bob.Call().Phase, c.cat.Call().Phase})
	}
}

func TestMemberWithoutRoomIsInvitedLater(t *testing.T) {
	c, plane := withChoosyPlane(t)
	plane.full = func(r mcptt.MediaReservation) bool { return r.Role == mcptt.MediaControlling && r.Leg == 2 }
	c.ann.Do(client.GroupCall{Group: c.group.ID, Priority: mcptt.Emergency})
	require.Equal(t, client.Established, c.cat.Call().Phase)
	require.Zero(t, c.bob.Call())
	c.net.Advance(10 * time.Second)
	require.Equal(t, client.Established, c.bob.Call().Phase)
}

func TestOneMembersBrokenLegDoesNotFailAnEmergency(t *testing.T) {
	c, plane := withChoosyPlane(t)
	leg := c.calls(c.ann)
	bobs := func(m mcptt.MediaConnection) bool {
		return m.Role == mcptt.MediaControlling && m.User == c.User("bob").ID
	}
	plane.broken = bobs
	c.ann.Do(client.Raise{Leg: leg, Priority: mcptt.Emergency})
	require.Equal(t, mcptt.Emergency, c.cat.Call().Priority)

	plane.broken = nil
	c.net.Advance(10 * time.Second)
	require.Len(t, c.Media.Connections(), 9)
	for _, m := range c.Media.Connections() {
		require.Equal(t, mcptt.Emergency, m.Priority)
	}
}
