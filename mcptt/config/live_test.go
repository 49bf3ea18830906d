package config_test

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
)

func TestReplaceSaysWhatChanged(t *testing.T) {
	const (
		full, stranger       = "sip:full@mcptt.example.org", "sip:stranger@mcptt.example.org"
		patrol, both, theirs = "sip:patrol@groups.mcptt.example.org", "sip:both@example.org", "sip:theirs@example.net"
	)
	base := func() *config.Deployment {
		d := config.Sample()
		d.AddGroup(&mcptt.Group{ID: both, Constituents: []mcptt.GroupID{patrol}})
		return d
	}
	for name, c := range map[string]struct {
		edit func(*config.Deployment)
		want config.Difference
	}{
		"nothing":       {func(*config.Deployment) {}, config.Difference{}},
		"a profile":     {func(d *config.Deployment) { d.AddProfile(&mcptt.Profile{ID: full}) }, config.Difference{Users: []mcptt.UserID{full}}},
		"a new user":    {func(d *config.Deployment) { d.AddProfile(&mcptt.Profile{ID: stranger}) }, config.Difference{Users: []mcptt.UserID{stranger}}},
		"a constituent": {func(d *config.Deployment) { d.AddGroup(&mcptt.Group{ID: patrol}) }, config.Difference{Groups: []mcptt.GroupID{both, patrol}}},
		"an alias": {func(d *config.Deployment) {
			d.Service.Aliases = append(d.Service.Aliases, mcptt.AliasConfig{ID: "sip:chief@alias.mcptt.example.org", MaxActivations: 7})
		}, config.Difference{Users: []mcptt.UserID{full}, Service: true}},
		"a partner":   {func(d *config.Deployment) { d.Partners[0].Groups = []mcptt.GroupID{theirs} }, config.Difference{Groups: []mcptt.GroupID{theirs}, Partners: true}},
		"an identity": {func(d *config.Deployment) { d.Identities.Group = "sip:other@example.org" }, config.Difference{Identities: true}},
	} {
		live, next := config.NewLive(base()), base()
		c.edit(next)
		assert.Equal(t, c.want, live.Replace(next), name)
		assert.Equal(t, c.want, live.Replace(base()), "%s, undone", name)
	}
}

func TestEnvOfLiveFollowsReplacements(t *testing.T) {
	const full, patrol = "sip:full@mcptt.example.org", "sip:patrol@groups.mcptt.example.org"
	live := config.NewLive(config.Sample())
	env := live.Env()
	var readers sync.WaitGroup
	readers.Go(func() {
		for range 1000 {
			_, err := env.Profiles.Profile(t.Context(), full)
			assert.NoError(t, err, "there is no moment without a deployment")
		}
	})
	for range 3 {
		live.Replace(config.Sample())
	}
	readers.Wait()

	live.Replace(new(config.Deployment))
	_, err := env.Profiles.Profile(t.Context(), full)
	require.ErrorIs(t, err, mcptt.ErrNotFound)
	_, err = env.Groups.Group(t.Context(), patrol)
	require.ErrorIs(t, err, mcptt.ErrNotFound)
}
