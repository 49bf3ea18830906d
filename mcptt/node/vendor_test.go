package node_test

import (
	"context"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
)

// through takes a message through every role, on the two nodes in turn, and returns each Result and what goes to users.
func (r *rig) through(m mcptt.Message) (results []node.Result, out []node.Outbound) {
	r.Helper()
	for queue := []node.Outbound{{Message: m, To: node.Users}}; len(queue) > 0; queue = queue[1:] {
		r.a, r.b = r.b, r.a
		results = append(results, r.receive(r.a, queue[0].Message, queue[0].To))
		for _, sent := range results[len(results)-1].Send {
			if sent.To == node.Self {
				queue = append(queue, sent)
			} else {
				out = append(out, sent)
			}
		}
	}
	return results, out
}

func last[M mcptt.Message](out []node.Outbound) (found M) {
	for _, sent := range out {
		if m, is := sent.Message.(M); is {
			found = m
		}
	}
	return found
}

func (r *rig) inviteWith(pairs ...string) *mcptt.Request {
	invite := r.OriginatingInvite(r.call())
	for pair := range slices.Chunk(pairs, 2) {
		invite.Header = invite.Header.With(pair[0], pair[1])
	}
	return invite
}

func TestOneTraceFollowsACallThroughEveryRole(t *testing.T) {
	r := newRig(t)
	var traces []node.TraceID
	for _, vector := range []string{"", `icid-value="a\"b"`, "icid-value=" + strings.Repeat("x", 300)} {
		results, out := r.through(r.inviteWith("P-Charging-Vector", vector))
		trace, called := results[0].Trace, last[*mcptt.Request](out)
		require.Regexp(t, `^[0-9a-f]{24}$`, trace)
		require.NotContains(t, traces, trace)
		traces = append(traces, trace)
		assert.Equal(t, "icid-value="+string(trace), called.Header.Get("P-Charging-Vector"))

		answered, out := r.through(answer(called, mcptt.StatusOK, "callee"))
		ok := last[*mcptt.Response](out)
		assert.Empty(t, ok.Header.Get("P-Charging-Vector"))
		r.through(inDialog(ok, mcptt.MethodAck, 1))
		ended, _ := r.through(inDialog(ok, mcptt.MethodBye, 2))
		for _, result := range slices.Concat(results, answered, ended) {
			if result.Role != "" {
				assert.Equal(t, trace, result.Trace, result.Role)
			}
			for _, sent := range result.Send {
				assert.Equal(t, trace, sent.Trace)
			}
		}
	}
}

func TestEachCallerOfAGroupCallHasATrace(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.Pass = []string{"Acme-Incident"} })
	late := r.AddUser("late")
	group := r.AddGroup("crew", r.caller, r.callee, late)
	invite := r.OriginatingInvite(mcptttest.Invite{From: r.caller, Group: group})
	invite.Header = invite.Header.With("Acme-Incident", "4711")
	first, out := r.through(invite)
	for _, sent := range out {
		if member, is := sent.Message.(*mcptt.Request); is {
			assert.Equal(t, "4711", member.Header.Get("Acme-Incident"))
			assert.Equal(t, first[0].Trace, sent.Trace)
			r.through(answer(member, map[bool]mcptt.Status{true: 486, false: 200}[member.URI == mcptt.URI(late.Public)], "member"))
		}
	}

	joined, out := r.through(r.OriginatingInvite(mcptttest.Invite{From: late, Group: group}))
	ok := last[*mcptt.Response](out)
	require.Equal(t, mcptt.StatusOK, ok.Status)
	assert.Equal(t, first[1].Call, joined[1].Call)
	assert.NotEqual(t, first[1].Trace, joined[1].Trace)
	r.through(inDialog(ok, mcptt.MethodAck, 1))
	left, _ := r.through(inDialog(ok, mcptt.MethodBye, 2))
	assert.Equal(t, [2]any{node.Controlling, joined[0].Trace}, [2]any{left[1].Role, left[1].Trace})
}

func TestChargingVectorOfAnIMSCore(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.IMS.Operator = "ours.example.org" })
	const vector = `icid-value="47 11";orig-ioi=ims.example.org`
	results, out := r.through(r.inviteWith("P-Charging-Vector", vector+";icid-generated-at=192.0.2.1"))
	called := last[*mcptt.Request](out)
	assert.EqualValues(t, "47 11", results[2].Trace)
	assert.Equal(t, `icid-value="47 11";orig-ioi=ours.example.org`, called.Header.Get("P-Charging-Vector"))
	_, out = r.through(answer(called, mcptt.StatusOK, "callee"))
	assert.Equal(t, vector+";term-ioi=ours.example.org", last[*mcptt.Response](out).Header.Get("P-Charging-Vector"))

	refused := r.receive(r.a, r.inviteWith("P-Charging-Vector", vector, "Require", "unknown"), node.Users)
	assert.Equal(t, vector+";term-ioi=ours.example.org", response(refused, 0).Header.Get("P-Charging-Vector"))
	stranger := r.receive(r.a, r.inviteWith("P-Charging-Vector", vector), node.Untrusted)
	assert.Empty(t, response(stranger, 0).Header.Get("P-Charging-Vector"))
}

func TestServedUser(t *testing.T) {
	const caller, callee = "<sip:caller@ims.mcptt.example.org>", "<sip:callee@ims.mcptt.example.org>"
	for name, c := range map[string]struct {
		asserted, served string
		written          bool
		want             mcptt.Status
	}{
		"picks one of the asserted":   {callee + "," + caller, caller + ";sescase=orig;regstate=reg", false, 0},
		"is not believed alone":       {callee, caller + ";sescase=orig", false, 403},
		"unless the core writes it":   {"<tel:+15550100>", caller, true, 0},
		"names whom it is for":        {caller, callee + ";sescase=term", true, 0},
		"names our service":           {caller, "<sip:originating@as.mcptt.example.org>", false, 0},
		"has diverted another's call": {callee, caller + ";orig-cdiv", true, 403},
		"is no URI":                   {caller, "<", false, 400},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, func(config *node.Config) { config.IMS.WritesServedUser = c.written })
			result := r.receive(r.a, r.inviteWith("P-Asserted-Identity", c.asserted, "P-Served-User", c.served), node.Users)
			if require.Equal(t, c.want, result.Decision.Status); c.want == 0 {
				assert.EqualValues(t, r.caller.ID, request(result, 0).Body.Info.CallingUser)
			} else {
				assert.EqualValues(t, "RFC 5502", result.Decision.Clause)
			}
		})
	}
}

func TestHostsFieldsPassThroughACall(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.Pass = []string{"acme-incident", "Acme-Large"} })
	_, out := r.through(r.inviteWith("Acme-Incident", "4711", "Acme-Other", "1", "Acme-Large", strings.Repeat("x", 5000)))
	called := last[*mcptt.Request](out)
	assert.Equal(t, mcptt.Header{{Name: "Acme-Incident", Value: "4711"}},
		slices.DeleteFunc(slices.Clone(called.Header), func(f mcptt.Field) bool { return !strings.HasPrefix(f.Name, "Acme") }))

	_, out = r.through(answer(called, mcptt.StatusOK, "callee", mcptt.Field{Name: "Acme-Incident", Value: "taken"}))
	ok := last[*mcptt.Response](out)
	assert.Equal(t, "taken", ok.Header.Get("Acme-Incident"))
	assert.Empty(t, last[*mcptt.Request](out).Header.Get("Acme-Incident"), "the ACK")

	r.through(inDialog(ok, mcptt.MethodAck, 1))
	bye := inDialog(ok, mcptt.MethodBye, 2)
	bye.Header = bye.Header.With("Acme-Incident", "closed")
	_, out = r.through(bye)
	assert.Equal(t, "closed", last[*mcptt.Request](out).Header.Get("Acme-Incident"))
}

func TestHostsFieldsReachAnInviteThatIsSentLater(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.Pass = []string{"Acme-Incident"} })
	first := request(r.receive(r.a, r.inviteWith("Acme-Incident", "4711"), node.Users), 0)
	again := request(r.receive(r.b, answer(first, 422, "peer", mcptt.Field{Name: "Min-SE", Value: "3600"}), node.Servers), 0)
	assert.Equal(t, "4711", again.Header.Get("Acme-Incident"))
}

func TestNoFieldThatTheLibraryNamesCanBePassed(t *testing.T) {
	names := map[string]bool{"v": true, "Bad Name": true, "p-asserted-identity": true}
	field := regexp.MustCompile(`(?:Field\{Name: |Header\{\{Name: |(?:[hH]eader|\bh)\.(?:Get|Values|Has|With|Without)\()"([A-Z][A-Za-z-]+)"`)
	library := os.DirFS("..")
	require.NoError(t, fs.WalkDir(library, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(library, name)
		for _, match := range field.FindAllSubmatch(source, -1) {
			names[string(match[1])] = true
		}
		return err
	}))
	require.Contains(t, names, "Priv-Answer-Mode")
	for name := range names {
		_, err := node.New(node.Config{Env: mcptt.Env{Media: mcptt.PassThrough{}}, Pass: []string{name}})
		assert.ErrorContains(t, err, name, "add it to reservedNames")
	}
}

type callerCheck func(*mcptt.Request) bool

func (c callerCheck) MayCall(ctx context.Context, _ mcptt.CallAttempt) (bool, error) {
	return c(mcptt.RequestOf(ctx)), nil
}

func TestHostsCheckSeesTheRequestAndCannotChangeIt(t *testing.T) {
	r := newRig(t, func(c *node.Config) {
		c.Pass = []string{"Acme-Incident"}
		c.Env.Policy.Callers = callerCheck(func(req *mcptt.Request) bool {
			open := req.Header.Get("Acme-Incident") != ""
			req.Body.Info.CallingUser = "sip:chief@mcptt.example.org"
			clear(req.Header)
			return open
		})
	})
	_, out := r.through(r.inviteWith())
	assert.Equal(t, mcptt.WarnNotAllowed, last[*mcptt.Response](out).Header.Warning())
	_, out = r.through(r.inviteWith("Acme-Incident", "4711"))
	assert.EqualValues(t, r.caller.ID, last[*mcptt.Request](out).Body.Info.CallingUser)
	assert.Nil(t, mcptt.RequestOf(t.Context()))
}
