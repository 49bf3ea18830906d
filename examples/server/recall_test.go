package main

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

func TestRecalledCallYieldsToAnotherServersChange(t *testing.T) {
	t.Parallel()
	shared := memstore.New(nil)
	s := &recalling{Store: shared}
	require.NoError(t, s.Commit(t.Context(), store.Change{ID: "a", Next: store.Call{Revision: "1", State: store.Encoded("1")}}))
	require.NoError(t, shared.Commit(t.Context(), store.Change{ID: "a", Previous: "1", Next: store.Call{Revision: "2", State: store.Encoded("2")}}))
	call, err := s.Load(t.Context(), "a")
	require.NoError(t, err)
	assert.Equal(t, store.Encoded("2"), call.State)

	require.NoError(t, shared.Commit(t.Context(), store.Change{ID: "a", Previous: "2"}))
	_, err = s.Load(t.Context(), "a")
	assert.ErrorIs(t, err, mcptt.ErrNotFound)
}

func TestRecallIsBounded(t *testing.T) {
	t.Parallel()
	s := &recalling{Store: memstore.New(nil)}
	for i := range 3 * generationSize {
		require.NoError(t, s.Commit(t.Context(), store.Change{ID: mcptt.CallID(strconv.Itoa(i)), Next: store.Call{Revision: "1", State: store.Encoded("1")}}))
	}
	assert.Equal(t, 2*generationSize, len(s.newer)+len(s.older))
}
