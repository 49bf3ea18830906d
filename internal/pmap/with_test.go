package pmap

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWithAddsAndReplacesInACopy(t *testing.T) {
	old := Map[int, string]{}.Set(1, "a").Set(2, "b")
	next := old.With(map[int]string{2: "B", 3: "c"})
	assert.Equal(t, map[int]string{1: "a", 2: "B", 3: "c"}, maps.Collect(next.All()))
	assert.Equal(t, 3, next.Len())
	assert.Equal(t, map[int]string{1: "a", 2: "b"}, maps.Collect(old.All()))
	assert.Equal(t, old, old.With(nil))
}
