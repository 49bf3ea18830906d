package protection_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/protection"
)

const (
	word     = 60 * time.Millisecond
	serverID = "sip:keys@as.mcptt.example.org"
	crewID   = "sip:crew@groups.mcptt.example.org"
)

var ctx = context.Background()

// kms is shared by the tests, since it remembers the keys that it has made, and those are costly.
var kms = sync.OnceValue(func() *mikeysakke.KMS { return must(mikeysakke.NewKMS("kms.example.org", nil)) })

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// crew is ann, bob and cat in one group, on a network with speech and keys.
type crew struct {
	testing.TB
	*mcptttest.System
	group         *mcptt.Group
	net           *mcptttest.Network
	ann, bob, cat *mcptttest.Phone

	partners []*mcptttest.System
	gmk      mcptt.GroupKey
	rings    map[*mcptttest.Phone]*mediasec.Keyring
	newest   *mediasec.Keyring
	options  protection.Options
	// counter outlasts a server, as a folder's would.
	counter mediasec.MemoryCounter
}

func newPlainCrew(tb testing.TB) *crew {
	c := &crew{TB: tb, System: mcptttest.NewSystem(), rings: map[*mcptttest.Phone]*mediasec.Keyring{}}
	var users []*mcptttest.User
	for _, name := range []string{"ann", "bob", "cat"} {
		users = append(users, c.AddUser(name, mcptt.AllowPrivateCall, mcptt.AllowPrivateCallToAnyUser, mcptt.AllowAutomaticCommencement,
			mcptt.AllowManualCommencement, mcptt.AllowPrivateCallParticipation, mcptt.AllowFirstToAnswer, mcptt.AllowEmergencyPrivateCall,
			mcptt.AllowEmergencyGroupCall, mcptt.AllowCancelGroupEmergency, mcptt.AllowEmergencyAlert))
	}
	c.group = c.AddGroup("crew", users...)
	for _, u := range users {
		u.Profile.AlertGroup = mcptt.Target{Kind: mcptt.DedicatedGroup, URI: crewID}
	}
	return c
}

// newCrew logs ann and bob on. Most tests leave cat off, since each log-on costs a pairing.
func newCrew(tb testing.TB, prepare ...func(*crew)) *crew {
	c := newPlainCrew(tb)
	c.gmk = groupKey(1, time.Time{})
	c.PhoneEdge = func(u *mcptttest.User) mcptt.Edge {
		c.newest = mediasec.NewKeyring(u.ID, c.Clock)
		if c.gmk.ID != 0 {
			require.NoError(tb, c.newest.Add(c.gmk))
		}
		return must(protection.NewClient(protection.ClientConfig{Options: c.options, User: u.ID, Keys: c.manager(), Server: serverID, Groups: c.newest}))
	}
	for _, do := range prepare {
		do(c)
	}
	c.Edge = c.newServer()
	return c.start()
}

func (c *crew) start() *crew {
	c.net = mcptttest.NewSpeechNetwork(c.System, c.partners...)
	c.Cleanup(func() { require.NoError(c, c.net.Err()) })
	c.ann, c.bob = c.switchOn(c.User("ann")), c.switchOn(c.User("bob"))
	return c
}

func groupKey(n byte, activation time.Time) mcptt.GroupKey {
	return mcptt.GroupKey{
		ID: mcptt.KeyID(n), Groups: []mcptt.GroupID{crewID}, Key: mcptt.NewSecret(fmt.Appendf(nil, "%016d", n)), Rand: make([]byte, 16), Activation: activation,
	}
}

func (c *crew) manager() *mikeysakke.Manager {
	return must(mikeysakke.New(mikeysakke.Config{Source: kms(), Clock: c.Clock}))
}

func (c *crew) serverConfig() protection.ServerConfig {
	return protection.ServerConfig{
		Options: c.options, Keys: c.manager(), Identity: serverID, Wrapper: must(mikeysakke.NewWrapper(mcptt.NewSecret(make([]byte, 32)))),
		CSKCounter: func(mcptt.UserID) mediasec.Counter { return &c.counter }, SPKCounter: &c.counter,
		SPK: mcptt.HopKey{ID: 3<<28 | 7, User: serverID, Key: mcptt.NewSecret([]byte("sixteen octets.."))},
	}
}

func (c *crew) newServer() mcptt.Edge { return must(protection.NewServer(c.serverConfig())) }

func tokenOf(u *mcptttest.User) func(*client.Env) {
	return func(env *client.Env) {
		env.Token, env.FloorPriority, env.AnswerMode = client.FixedToken(mime.Token(u.ID)), 255, mcptt.AnswerAuto
	}
}

func (c *crew) switchOn(u *mcptttest.User) *mcptttest.Phone {
	c.Helper()
	return c.logOn(c.net.Phone(u, tokenOf(u)))
}

func (c *crew) logOn(p *mcptttest.Phone) *mcptttest.Phone {
	c.Helper()
	c.rings[p] = c.newest
	p.Do(client.LogOn{})
	require.Equal(c, client.LoggedOn, p.State().LogOnPhase(), c.story())
	p.Do(client.Affiliate{Groups: []mcptt.GroupID{crewID}})
	return p
}

func (c *crew) story() string { return c.net.Trace().String() }

// heard has p take the floor, speak and let go.
func (c *crew) heard(p *mcptttest.Phone, by ...string) {
	c.Helper()
	p.Push(0)
	require.Equal(c, by, p.Say(word), c.story())
	p.LetGo()
	c.net.Advance(100 * time.Millisecond)
}

func (c *crew) callGroup(p *mcptttest.Phone) mcptt.LegID {
	return p.Do(client.GroupCall{Group: crewID})
}

func (c *crew) callBob() mcptt.LegID {
	return c.ann.Do(client.PrivateCall{To: c.User("bob").ID, Mode: mcptt.AnswerAuto})
}

func (c *crew) shown(p *mcptttest.Phone, kind mcptt.NoticeKind) mcptt.Notice {
	c.Helper()
	notice, shown := p.Last(kind)
	require.True(c, shown, "%s\n%s", kind, c.story())
	return notice
}

func (c *crew) refused(p *mcptttest.Phone, status mcptt.Status, warning mcptt.Warning) {
	c.Helper()
	notice := c.shown(p, mcptt.NoticeFailed)
	require.Equal(c, [2]int{int(status), int(warning)}, [2]int{int(notice.Status), int(notice.Warning)}, c.story())
}

// onRequest changes each request with this method from one party.
func (c *crew) onRequest(from string, method mcptt.Method, change func(*mcptt.Request)) {
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if h.From == from && h.Is(method) {
			change(h.Message.(*mcptt.Request))
		}
		return mcptttest.Deliver
	}
}

func isControl(datagram []byte) bool { return datagram[1] >= 192 && datagram[1] <= 223 }
