package sipgohost

import (
	"flag"
	"log/slog"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// t1 makes a transaction time out in about two and a half seconds.
const t1 = 40 * time.Millisecond

const anyPort = "127.0.0.1:0"

func TestMain(m *testing.M) {
	sip.SetTimers(t1, 4*t1, 5*t1)
	sip.Timer_D = sip.Timer_B
	_ = flag.Set("test.parallel", "32") // the tests mostly wait
	os.Exit(m.Run())
}

// rig is a server on the sample deployment, between a caller and the next hop.
type rig struct {
	t              *testing.T
	caller, callee *rawsip.Peer
	config         Config
	nodeConfig     node.Config
	deployment     *config.Deployment

	host *Host
	node *node.Node
	addr netip.AddrPort
}

// prepare returns a rig whose configuration a test may change before start.
func prepare(t *testing.T, transport Transport) *rig {
	r := &rig{t: t, caller: rawsip.New(t, string(transport)), callee: rawsip.New(t, string(transport)), deployment: config.Sample()}
	r.config = Config{Listen: Listener{Addr: anyPort}, NextHop: Hop{Addr: r.callee.Addr}, Logger: slog.New(slog.DiscardHandler)}
	r.nodeConfig = node.Config{Env: r.deployment.Env()}
	r.nodeConfig.Env.Media = mcptt.PassThrough{}
	return r
}

func (r *rig) start() *rig {
	r.t.Helper()
	if r.nodeConfig.Store == nil {
		store := memstore.New(mcptt.ClockFunc(time.Now))
		for _, record := range r.deployment.Records() {
			require.NoError(r.t, store.Apply(mcptt.Update{Op: mcptt.Put, Record: record}))
		}
		r.nodeConfig.Store = store
	}
	var err error
	r.host, r.node, err = NewServer(r.config, r.nodeConfig)
	require.NoError(r.t, err)
	r.t.Cleanup(r.host.Close)
	r.addr = r.host.Addr(node.Users, Transport(r.caller.Transport))
	return r
}

func started(t *testing.T, transport Transport) *rig { return prepare(t, transport).start() }

// sibling starts another server on the same store.
func (r *rig) sibling() *rig { return new(*r).start() }

func (r *rig) send(messages ...mcptt.Message) {
	r.t.Helper()
	r.caller.Send(r.addr, messages...)
}

// speak has the host send a message as if it were the node's.
func (r *rig) speak(m mcptt.Message, header mcptt.Header) {
	r.host.layer.Observer(nil)(node.Result{Send: []node.Outbound{{Message: m, To: node.Users, SIPCallID: mcptt.SIPCallID(header.Get("Call-ID"))}}})
}

// ring returns a call's INVITE as it was sent, and as it reached the next hop.
func (r *rig) ring() (*mcptt.Request, *rawsip.Got) {
	r.t.Helper()
	invite := r.caller.Invite("full", "auto")
	r.send(invite)
	return invite, r.callee.Expect("INVITE")
}

// connect sets a call up, and returns the caller's 200.
func (r *rig) connect(invite *mcptt.Request) *rawsip.Got {
	r.t.Helper()
	r.send(invite)
	r.callee.Answer("INVITE", 200)
	ok := r.caller.Final(invite)
	require.Equal(r.t, "200 INVITE", ok.Name)
	r.send(r.caller.Next("ACK", 1, ok))
	return ok
}

func (r *rig) call() *rawsip.Got {
	r.t.Helper()
	return r.connect(r.caller.Invite("full", "auto"))
}

func (r *rig) hangUp(ok *rawsip.Got) {
	r.t.Helper()
	r.send(r.caller.Next("BYE", 9, ok))
	r.callee.Answer("BYE", 200)
	r.caller.Expect("200 BYE")
}

// ask sends a request, and returns the name of its final response.
func (r *rig) ask(req *mcptt.Request) string {
	r.t.Helper()
	r.send(req)
	return r.caller.Final(req).Name
}

func (r *rig) options() *mcptt.Request { return r.caller.Request("OPTIONS", "full") }

// idle waits until nothing is left of any call or transaction.
func (r *rig) idle() {
	r.t.Helper()
	require.EventuallyWithT(r.t, func(c *assert.CollectT) {
		s := r.host.Stats()
		assert.Equal(c, [3]int{}, [3]int{s.Transactions, s.Pending, s.Queued})
		assert.Zero(c, r.node.Stats())
		assert.Zero(c, r.host.layer.CallIDs())
	}, rawsip.Patience, 10*time.Millisecond)
}

// stops checks that a message is no longer repeated, once those on their way have arrived.
func stops(t *testing.T, p *rawsip.Peer, name string) {
	t.Helper()
	// A busy machine may be late with the last one. The tries end well before a transaction would.
	for range 3 {
		before := p.Count(name)
		if time.Sleep(12 * t1); p.Count(name) == before {
			return
		}
	}
	t.Errorf("%s is still being repeated", name)
}
