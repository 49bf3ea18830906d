package redisstore

import (
	"context"
	_ "embed" // for the scripts
	"errors"

	"github.com/redis/go-redis/v9"
)

// Every script may run twice for one request, since go-redis sends a pipeline again when its
// reply is lost. Each says why that is harmless.
var (
	//go:embed lua/load.lua
	loadSource string
	//go:embed lua/decide.lua
	decideSource string
	//go:embed lua/write.lua
	writeSource string
	//go:embed lua/list.lua
	listSource string
	//go:embed lua/clear.lua
	clearSource string
	//go:embed lua/claim.lua
	claimSource string
	//go:embed lua/release.lua
	releaseSource string
	//go:embed lua/void.lua
	voidSource string

	loadScript    = redis.NewScript(loadSource)
	decideScript  = redis.NewScript(decideSource)
	writeScript   = redis.NewScript(writeSource)
	listScript    = redis.NewScript(listSource)
	clearScript   = redis.NewScript(clearSource)
	claimScript   = redis.NewScript(claimSource)
	releaseScript = redis.NewScript(releaseSource)
	voidScript    = redis.NewScript(voidSource)

	// unlistScript is a script only to share a pipeline with the others.
	unlistScript = redis.NewScript("redis.call('ZREM', KEYS[1], ARGV[1]) return {}")
)

// invocation is one run of a script, on keys of one slot. Every script returns a list of strings.
type invocation struct {
	script *redis.Script
	keys   []string
	args   []any
}

func (s *Store) invoke(script *redis.Script, names []string, args ...any) invocation {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = s.prefix + name
	}
	return invocation{script, keys, args}
}

// run runs scripts by their hashes, and sends in full those that a server does not know yet.
// Script.Run cannot do that in a pipeline, where it looks for the error before there is one.
func (s *Store) run(ctx context.Context, all ...invocation) ([][]string, error) {
	cmds, err := each(ctx, s, all, func(pipe redis.Pipeliner, in invocation) *redis.Cmd {
		return in.script.EvalSha(ctx, pipe, in.keys, in.args...)
	})
	if err != nil {
		return nil, err
	}
	var unknown []int
	for i, cmd := range cmds {
		if unknownScript(cmd.Err()) {
			unknown = append(unknown, i)
		}
	}
	if _, err := each(ctx, s, unknown, func(pipe redis.Pipeliner, i int) *redis.Cmd {
		cmds[i] = all[i].script.Eval(ctx, pipe, all[i].keys, all[i].args...)
		return cmds[i]
	}); err != nil {
		return nil, err
	}
	replies := make([][]string, len(cmds))
	for i, cmd := range cmds {
		if replies[i], err = cmd.StringSlice(); err != nil {
			return nil, unreadable(all[i].keys[0], err)
		}
	}
	return replies, nil
}

func (s *Store) runOne(ctx context.Context, script *redis.Script, names []string, args ...any) ([]string, error) {
	replies, err := s.run(ctx, s.invoke(script, names, args...))
	if err != nil {
		return nil, err
	}
	return replies[0], nil
}

func unknownScript(err error) bool {
	return errors.Is(err, redis.ErrNoScript) || redis.HasErrorPrefix(err, "NOSCRIPT")
}

// expectedReply is true for the replies that the sender of a command deals with.
func expectedReply(err error) bool {
	return err == nil || errors.Is(err, redis.Nil) || unknownScript(err)
}
