package node_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

func TestClause_6_3_1_1_TheRequestURIPicksTheRole(t *testing.T) {
	r := newRig(t)
	group := mcptttest.Invite{From: r.caller, Group: r.AddGroup("crew", r.caller, r.callee)}
	partner := r.ControllingInvite(mcptttest.Invite{From: r.caller, Group: r.AddGroup("aid", r.callee)})
	partner.URI = r.Env.Identities.NonControlling
	byTCP := r.OriginatingInvite(r.call())
	byTCP.URI += ";transport=tcp"
	for _, c := range []struct {
		req    *mcptt.Request
		role   node.Role
		clause mcptt.Clause
		to     node.Side
	}{
		{r.OriginatingInvite(r.call()), node.Originating, "11.1.1.3.1.1", node.Self},
		{byTCP, node.Originating, "11.1.1.3.1.1", node.Self},
		{r.ControllingInvite(r.call()), node.Controlling, "11.1.1.4.2", node.Self},
		{r.TerminatingInvite(r.call()), node.Terminating, "11.1.1.3.2", node.Users},
		{r.ControllingInvite(group), node.Controlling, "10.1.1.4.2", node.Self},
		{partner, node.NonControlling, "10.1.1.5.2.2", node.Servers},
	} {
		result := r.receive(r.a, c.req, node.Servers)
		require.Equal(t, c.role, result.Role)
		require.Equal(t, c.clause, result.Decision.Clause)
		require.Equal(t, c.to, result.Send[len(result.Send)-1].To, c.clause)
	}
}

func TestClause_6_3_7_1_AnIdentityThatIsNotOursGets404(t *testing.T) {
	r := newRig(t)
	ids := r.Env.Identities
	for _, uri := range []mcptt.URI{"sip:other@example.org", ids.Terminating + ";gr=x", ids.Group + ";gr=x", ids.Private + ";gr=x"} {
		req := r.ControllingInvite(r.call())
		req.URI = uri
		require.Equal(t, []string{"404 INVITE"}, summary(r.receive(r.a, req, node.Servers)), uri)
	}
	r.requireNothingLeft()
}

func TestARoleThatIsNotPlayedIsAnotherServers(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.Roles = []node.Role{node.Originating, node.Terminating} })
	require.Equal(t, node.Servers, r.receive(r.a, r.OriginatingInvite(r.call()), node.Users).Send[0].To)
	require.Equal(t, []string{"404 INVITE"}, summary(r.receive(r.a, r.ControllingInvite(r.call()), node.Servers)))
}

func TestTrust(t *testing.T) {
	r := newRig(t)
	group := mcptttest.Invite{From: r.caller, Group: r.AddGroup("crew", r.caller, r.callee)}
	rejoin, partner := r.ControllingInvite(group), r.ControllingInvite(group)
	rejoin.URI, partner.URI = "sip:call@example.org", r.Env.Identities.NonControlling
	require.NoError(t, r.a.AdoptGroup(t.Context(), mcptt.OngoingCall{
		Identity: mcptt.SessionID(rejoin.URI), Group: group.Group.ID, Participants: []mcptt.UserID{r.callee.ID},
	}))

	for _, req := range []*mcptt.Request{r.TerminatingInvite(r.call()), r.ControllingInvite(r.call()), r.ControllingInvite(group), partner, rejoin} {
		require.Equal(t, []string{"403 INVITE"}, summary(r.receive(r.a, req, node.Users)), req.URI)
	}
	for _, side := range []node.Side{node.Untrusted, "other"} {
		require.Equal(t, []string{"403 INVITE"}, summary(r.receive(r.a, r.OriginatingInvite(r.call()), side)))
	}
	require.Equal(t, []string{"200 INVITE"}, summary(r.receive(r.a, rejoin, node.Servers)))
}

func TestTheClientSideCannotActOnALegBetweenServers(t *testing.T) {
	r := newRig(t)
	c := r.originate()
	ok := answer(c.onward, mcptt.StatusOK, "peer")
	require.Empty(t, r.receive(r.a, ok, node.Users).Send)
	require.Empty(t, r.receive(r.a, ok, node.Untrusted).Send)
	require.Equal(t, []string{"ACK", "200 INVITE"}, summary(r.receive(r.a, ok, node.Servers)))

	bye := inDialog(ok, mcptt.MethodBye, 1)
	bye.Header = bye.Header.With("From", ok.Header.Get("To")).With("To", ok.Header.Get("From"))
	require.Equal(t, []string{"481 BYE"}, summary(r.receive(r.a, bye, node.Users)))
	require.Equal(t, []string{"200 BYE"}, summary(r.receive(r.a, bye, node.Servers)))
}

func TestABindingThatNamesOurOwnServiceStillGoesToTheCore(t *testing.T) {
	r := newRig(t)
	r.Store.Put(mcptt.Binding{Public: mcptt.PublicID(r.Env.Identities.Terminating), User: r.callee.ID, Since: r.Clock.Now()})
	result := r.receive(r.a, r.TerminatingInvite(r.call()), node.Servers)
	require.Equal(t, r.Env.Identities.Terminating, request(result, 1).URI)
	require.Equal(t, node.Users, result.Send[1].To)
}

func TestAClientBelievesOnlyTheNetwork(t *testing.T) {
	r := newRig(t)
	phone, err := node.NewClient(node.ClientConfig{Env: client.Env{Env: *r.Env, User: r.callee.ID, Public: r.callee.Public, AnswerMode: mcptt.AnswerAuto}})
	require.NoError(t, err)
	invite := request(r.receive(r.a, r.TerminatingInvite(r.call()), node.Servers), 1)
	for _, c := range []struct {
		side node.Side
		want string
	}{{node.Untrusted, "403 INVITE"}, {node.Users, "403 INVITE"}, {node.Servers, "200 INVITE"}} {
		result, err := phone.Receive(t.Context(), invite, c.side)
		require.NoError(t, err)
		require.Equal(t, []string{c.want}, summary(result))
	}
	require.Len(t, phone.State().Calls(), 1)
}

func TestRequestsThatReachNoEngine(t *testing.T) {
	r := newRig(t)
	for want, change := range map[string]func(*mcptt.Request){
		"400 INVITE": func(req *mcptt.Request) { req.Header = req.Header.Without("Call-ID") },
		"400 BYE":    func(req *mcptt.Request) { req.Method = mcptt.MethodBye },
		"420 INVITE": func(req *mcptt.Request) { req.Header = req.Header.With("Require", "timer, precondition") },
		"481 INVITE": func(req *mcptt.Request) { req.Header = req.Header.With("To", "<sip:a@b>;tag=gone.1.x") },
		"481 CANCEL": func(req *mcptt.Request) { *req = *cancel(req) },
		"200 OPTIONS": func(req *mcptt.Request) {
			req.Method, req.Header = mcptt.MethodOptions, req.Header.With("CSeq", "1 OPTIONS")
		},
	} {
		req := r.OriginatingInvite(r.call())
		change(req)
		result := r.receive(r.a, req, node.Users)
		require.Equal(t, []string{want}, summary(result))
		require.Contains(t, response(result, 0).Header.Get("To"), ";tag=")
	}
	_, err := r.a.Receive(t.Context(), (*mcptt.Request)(nil), node.Users)
	require.Error(t, err)
	r.requireNothingLeft()
}

func TestPublishReachesRegistration(t *testing.T) {
	r := newRig(t)
	publish := r.OriginatingInvite(r.call())
	publish.Method, publish.Header = mcptt.MethodPublish, publish.Header.With("CSeq", "1 PUBLISH").With("Event", "poc-settings")
	publish.Body = mime.Body{
		Info:     &mime.Info{RequestURI: mcptt.URI(r.caller.ID), ClientID: r.caller.ClientID},
		Settings: &mime.Settings{Entities: []mime.SettingsEntity{{Client: r.caller.ClientID, AnswerMode: mcptt.AnswerManual}}},
	}
	require.Equal(t, []string{"200 PUBLISH"}, summary(r.receive(r.a, publish, node.Users)))
	settings, err := r.Store.Settings(t.Context(), r.caller.ID)
	require.NoError(t, err)
	require.Equal(t, mcptt.AnswerManual, settings.AnswerMode)
}

func TestMaxCallsLeavesRoomForAnEmergency(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.MaxCalls = 1 })
	emergency := r.call()
	emergency.Priority = mcptt.Emergency
	for _, c := range []struct {
		invite mcptttest.Invite
		want   string
	}{{r.call(), "INVITE"}, {r.call(), "503 INVITE"}, {emergency, "INVITE"}, {emergency, "503 INVITE"}} {
		require.Equal(t, []string{c.want}, summary(r.receive(r.a, r.OriginatingInvite(c.invite), node.Users)))
	}
}

func TestMaxCallsLeavesRoomForAnAlertAndAnEmergencyRefer(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.MaxCalls = 1 })
	r.receive(r.a, r.OriginatingInvite(r.call()), node.Users)
	for _, urgent := range []bool{false, true} {
		message, refer := r.OriginatingInvite(r.call()), r.OriginatingInvite(r.call())
		message.Method, message.Body = mcptt.MethodMessage, mime.Body{Info: &mime.Info{Alert: mime.FlagOf(urgent)}}
		entry := mime.Body{Info: &mime.Info{SessionType: mime.Private, Emergency: mime.FlagOf(urgent)}}.AppendTo(nil)
		refer.Method, refer.Body.Info = mcptt.MethodRefer, nil
		refer.Body.List.Entries[0] += mcptt.URI("?body=" + url.PathEscape(string(entry)))
		for _, req := range []*mcptt.Request{message, refer} {
			req.Header = req.Header.With("CSeq", "1 "+string(req.Method))
			d := r.receive(r.a, req, node.Users).Decision
			require.Equal(t, urgent, d.Clause != "RFC 3261", "%s: %s", req.Method, d.Reason) // an engine has had it
			require.Equal(t, urgent, d.Status != mcptt.StatusServiceUnavailable)
		}
	}
}

func TestNewNamesWhatIsWrong(t *testing.T) {
	env := mcptt.Env{Media: mcptt.PassThrough{}}
	for cause, config := range map[string]node.Config{
		"Media":             {},
		"not a server role": {Env: env, Roles: []node.Role{node.UserClient}},
		"must run together": {Env: env, Roles: []node.Role{node.Terminating}},
	} {
		_, err := node.New(config)
		require.ErrorContains(t, err, cause)
	}
	_, err := node.NewClient(node.ClientConfig{})
	require.ErrorIs(t, err, mcptt.ErrMissing)
}
