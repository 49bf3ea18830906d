package mikeysakke

import (
	"bytes"
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func started(turn chan struct{}) bool {
	select {
	case <-turn:
		return true
	default:
		return false
	}
}

func TestLogOnsTakeTurnsAndYieldToCalls(t *testing.T) {
	g := newGate(1, 2)
	first, second, third := must(g.join(alice)), must(g.join(bob)), must(g.join(carol))
	require.Equal(t, []bool{true, false, false}, []bool{started(first), started(second), started(third)})
	_, err := g.join(alice)
	require.ErrorIs(t, err, ErrBusy)

	done := g.hurry()
	g.leave(first, alice)
	require.False(t, started(second))
	done()
	require.Equal(t, []bool{true, false}, []bool{started(second), started(third)})
	g.leave(third, carol)
	g.leave(second, bob)
	require.Zero(t, g.working)
	require.Empty(t, g.waiting)
	require.Empty(t, g.users)
}

func TestOneUserCannotFillTheQueue(t *testing.T) {
	g := newGate(1, defaultWaiting)
	for range mostPerUser {
		must(g.join(alice))
	}
	_, err := g.join(alice)
	require.ErrorIs(t, err, ErrBusy)
	_, err = g.join(bob)
	require.NoError(t, err)
}

func TestAFloodOfLogOnsLetsACallThrough(t *testing.T) {
	_, cskMessage := upload()
	_, pckMessage := aliceToBob()
	keysOf(bob)
	synctest.Test(t, func(t *testing.T) {
		m := must(New(Config{Source: home(), Clock: clockAt(noon), Workers: 1, Waiting: 1}))
		must(m.pairings.join(carol))
		ctx, giveUp := context.WithCancel(t.Context())
		waiter := make(chan error)
		go func() { _, err := m.OpenCSK(ctx, cskMessage, logOn("waits")); waiter <- err }()
		synctest.Wait()

		_, err := m.OpenCSK(ctx, cskMessage, logOn("one too many"))
		require.ErrorIs(t, err, ErrBusy)
		require.NotErrorIs(t, err, mcptt.ErrKeyRejected)
		forged := bytes.Clone(cskMessage)
		forged[len(forged)-70] ^= 1
		_, err = m.OpenCSK(ctx, forged, logOn("needs no turn"))
		require.ErrorIs(t, err, mcptt.ErrKeyRejected)
		_, err = m.OpenKey(ctx, pckMessage, fromAlice)
		require.NoError(t, err)

		giveUp()
		require.ErrorIs(t, <-waiter, context.Canceled)
		require.Empty(t, m.pairings.waiting)
	})
}
