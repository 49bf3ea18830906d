package mcptt_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func checkIdentity[ID interface {
	~string
	Equal(ID) bool
	Key() string
}](t *testing.T) {
	require.True(t, ID("sip:a@X").Equal("sip:%61@x"))
	require.False(t, ID("sip:a@x").Equal("sip:A@x"))
	require.False(t, ID("").Equal(""))
	require.Equal(t, "sip:a@x", ID("SIP:a@X;p").Key())
}

func TestIdentitiesCompareAsURIs(t *testing.T) {
	checkIdentity[mcptt.UserID](t)
	checkIdentity[mcptt.PublicID](t)
	checkIdentity[mcptt.GroupID](t)
	checkIdentity[mcptt.AliasID](t)
	checkIdentity[mcptt.SessionID](t)

	// Stored calls are found by this value, so it may never change.
	require.EqualValues(t, "group-d1ca880d124cecde3fbf982d", mcptt.GroupID("sip:g@X").CallID())
}

func TestAbsentRightIsNotGranted(t *testing.T) {
	var none *mcptt.Profile
	p := &mcptt.Profile{Rights: []mcptt.Right{mcptt.AllowPrivateCall}, Aliases: []mcptt.AliasEntry{{ID: "sip:d@x"}}}
	require.True(t, p.Allows(mcptt.AllowPrivateCall))
	require.False(t, p.Allows(mcptt.AllowForceAutoAnswer) || none.Allows(mcptt.AllowPrivateCall))
	_, listed := p.Alias("sip:d@X")
	require.True(t, listed)
	_, listed = none.Alias("sip:d@x")
	require.False(t, listed)

	g := &mcptt.Group{Members: []mcptt.Member{{ID: "sip:a@x"}, {ID: "sip:b@x"}}, Rules: []mcptt.GroupRule{
		{AllMembers: true, Rights: []mcptt.GroupRight{mcptt.GroupAllowJoin}},
		{Users: []mcptt.UserID{"sip:a@X", "sip:c@x"}, Rights: []mcptt.GroupRight{mcptt.GroupAllowInitiate}},
	}}
	for user, want := range map[mcptt.UserID][2]bool{"sip:a@x": {true, true}, "sip:b@x": {true, false}, "sip:c@x": {}} {
		require.Equal(t, want, [2]bool{g.Allows(user, mcptt.GroupAllowJoin), g.Allows(user, mcptt.GroupAllowInitiate)}, user)
	}
}

func TestEveryRecordExpires(t *testing.T) {
	at := time.Unix(1, 0)
	for _, r := range []mcptt.Record{
		mcptt.Binding{Expires: at}, mcptt.Settings{Expires: at}, mcptt.Affiliation{Expires: at}, mcptt.Activation{Expires: at},
		mcptt.PrivateEmergency{Expires: at}, mcptt.GroupEmergency{Expires: at}, mcptt.Redirection{Expires: at},
		mcptt.Session{Expires: at}, mcptt.Participation{Expires: at},
	} {
		require.Equal(t, at, r.Expiry(), "%T", r)
	}
}

func TestEnvAdapters(t *testing.T) {
	env := mcptt.Env{Clock: mcptt.ClockFunc(func() time.Time { return time.Unix(1, 0) }), IDs: mcptt.IDFunc(func() string { return "x" })}
	require.EqualValues(t, 1, env.Clock.Now().Unix())
	require.Equal(t, "x", env.IDs.NewID())
	env.SetRecords(struct{ mcptt.RecordStore }{})
	require.NotContains(t, []any{env.Bindings, env.Settings, env.Affiliations, env.Aliases, env.Emergencies, env.Redirections, env.Sessions}, nil)
}

func TestPassThrough(t *testing.T) {
	var plane mcptt.PassThrough
	source := mime.Endpoint{Host: "192.0.2.1", SpeechPort: 2}
	at, err := plane.Reserve(t.Context(), mcptt.MediaReservation{Source: source})
	require.Equal(t, source, at)
	speaker, switched := plane.BeginNonControlling(t.Context(), "c", 1)
	require.Nil(t, speaker)
	require.NoError(t, errors.Join(err, switched, plane.Connect(t.Context(), mcptt.MediaConnection{}), plane.FinishNonControlling(t.Context(), "c", 1)))
}
