// Package pmap is an ordered map that is never changed in place. Set and Delete return a new map
// that shares all but O(log n) of the old one, so one member's answer does not copy a whole call.
package pmap

import (
	"cmp"
	"encoding/json"
	"iter"
	"maps"
	"slices"
)

// Map is an AVL tree. The zero Map is empty. Each change copies a path of values, so a large V
// should be a pointer to something that is never changed.
type Map[K cmp.Ordered, V any] struct {
	root *node[K, V]
	size int
}

type node[K cmp.Ordered, V any] struct {
	left, right *node[K, V]
	key         K
	height      int8
	value       V
}

// Len returns the number of entries.
func (m Map[K, V]) Len() int { return m.size }

// IsZero reports whether the map is empty, for omitzero.
func (m Map[K, V]) IsZero() bool { return m.size == 0 }

// Get returns the value under key.
func (m Map[K, V]) Get(key K) (value V, found bool) {
	for n := m.root; n != nil; {
		switch {
		case key < n.key:
			n = n.left
		case key > n.key:
			n = n.right
		default:
			return n.value, true
		}
	}
	return value, false
}

// Set returns a map with value under key.
func (m Map[K, V]) Set(key K, value V) Map[K, V] {
	if _, found := m.Get(key); !found {
		m.size++
	}
	m.root = m.root.set(key, value)
	return m
}

// With returns a map that also has these entries. It builds the tree anew, which for many
// entries is cheaper than a Set for each.
func (m Map[K, V]) With(entries map[K]V) Map[K, V] {
	if len(entries) == 0 {
		return m
	}
	all := make(map[K]V, m.size+len(entries))
	maps.Insert(all, m.All())
	maps.Copy(all, entries)
	keys := slices.AppendSeq(make([]K, 0, len(all)), maps.Keys(all))
	slices.Sort(keys)
	return Map[K, V]{build(keys, all), len(all)}
}

// Delete returns a map without key.
func (m Map[K, V]) Delete(key K) Map[K, V] {
	if _, found := m.Get(key); found {
		m.root, m.size = m.root.delete(key), m.size-1
	}
	return m
}

// All yields the entries in the order of their keys.
func (m Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) { m.root.walk(yield) }
}

// MarshalJSON writes an object.
func (m Map[K, V]) MarshalJSON() ([]byte, error) { return json.Marshal(maps.Collect(m.All())) }

// UnmarshalJSON reads an object.
func (m *Map[K, V]) UnmarshalJSON(data []byte) error {
	var entries map[K]V
	if err := json.Unmarshal(data, &entries); err != nil {
		return err
	}
	*m = Map[K, V]{build(slices.Sorted(maps.Keys(entries)), entries), len(entries)}
	return nil
}

func build[K cmp.Ordered, V any](keys []K, entries map[K]V) *node[K, V] {
	if len(keys) == 0 {
		return nil
	}
	mid := len(keys) / 2
	return join(build(keys[:mid], entries), keys[mid], entries[keys[mid]], build(keys[mid+1:], entries))
}

func (n *node[K, V]) walk(yield func(K, V) bool) bool {
	return n == nil || n.left.walk(yield) && yield(n.key, n.value) && n.right.walk(yield)
}

func (n *node[K, V]) set(key K, value V) *node[K, V] {
	switch {
	case n == nil:
		return join(nil, key, value, nil)
	case key < n.key:
		return balance(n.left.set(key, value), n.key, n.value, n.right)
	case key > n.key:
		return balance(n.left, n.key, n.value, n.right.set(key, value))
	}
	return join(n.left, key, value, n.right)
}

func (n *node[K, V]) delete(key K) *node[K, V] {
	switch {
	case key < n.key:
		return balance(n.left.delete(key), n.key, n.value, n.right)
	case key > n.key:
		return balance(n.left, n.key, n.value, n.right.delete(key))
	case n.right == nil:
		return n.left
	}
	next := n.right
	for next.left != nil {
		next = next.left
	}
	return balance(n.left, next.key, next.value, n.right.delete(next.key))
}

func (n *node[K, V]) depth() int8 {
	if n == nil {
		return 0
	}
	return n.height
}

func join[K cmp.Ordered, V any](left *node[K, V], key K, value V, right *node[K, V]) *node[K, V] {
	return &node[K, V]{left, right, key, max(left.depth(), right.depth()) + 1, value}
}

// balance is join for subtrees whose heights may differ by two.
func balance[K cmp.Ordered, V any](l *node[K, V], key K, value V, r *node[K, V]) *node[K, V] {
	switch {
	case l.depth() > r.depth()+1 && l.left.depth() >= l.right.depth():
		return join(l.left, l.key, l.value, join(l.right, key, value, r))
	case l.depth() > r.depth()+1:
		m := l.right
		return join(join(l.left, l.key, l.value, m.left), m.key, m.value, join(m.right, key, value, r))
	case r.depth() > l.depth()+1 && r.right.depth() >= r.left.depth():
		return join(join(l, key, value, r.left), r.key, r.value, r.right)
	case r.depth() > l.depth()+1:
		m := r.left
		return join(join(l, key, value, m.left), m.key, m.value, join(m.right, r.key, r.value, r.right))
	}
	return join(l, key, value, r)
}
