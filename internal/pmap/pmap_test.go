package pmap

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAgreesWithABuiltInMapAndKeepsOldVersions(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var m Map[uint32, int]
	model := map[uint32]int{}
	for i := range 2000 {
		old, oldModel := m, maps.Clone(model)
		if key := random.Uint32N(200); random.IntN(3) == 0 {
			m = m.Delete(key)
			delete(model, key)
		} else {
			m, model[key] = m.Set(key, i), i
		}
		require.True(t, maps.Equal(oldModel, maps.Collect(old.All())), "an old version changed")
		require.Equal(t, len(model), m.Len())
		requireBalanced(t, m.root)
	}
	var keys []uint32
	for key, value := range m.All() {
		require.Equal(t, model[key], value)
		keys = append(keys, key)
	}
	require.Equal(t, slices.Sorted(maps.Keys(model)), keys)

	data, err := json.Marshal(m)
	require.NoError(t, err)
	var decoded Map[uint32, int]
	require.NoError(t, json.Unmarshal(data, &decoded))
	require.Equal(t, model, maps.Collect(decoded.All()))
	requireBalanced(t, decoded.root)
	require.Error(t, json.Unmarshal([]byte(`[]`), &decoded))
}

func requireBalanced(t *testing.T, n *node[uint32, int]) {
	if n == nil {
		return
	}
	if skew := n.left.depth() - n.right.depth(); skew < -1 || skew > 1 {
		t.Fatalf("the subtrees of %d differ in height by %d", n.key, skew)
	}
	requireBalanced(t, n.left)
	requireBalanced(t, n.right)
}
