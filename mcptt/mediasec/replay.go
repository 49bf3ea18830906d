package mediasec

import (
	"math"

	"github.com/pion/transport/v5/replaydetector"
)

const (
	// replayWindow is how many packets may overtake one that is still accepted.
	replayWindow = 1024
	// generation bounds memory, which otherwise grows with every call under a long-lived key.
	generation = 8192
)

// recent is a map that holds at least the last generation keys that were used, and at most twice that.
type recent[K comparable, V any] struct{ young, old map[K]V }

func (r *recent[K, V]) get(key K) (V, bool) {
	if value, ok := r.young[key]; ok {
		return value, true
	}
	value, ok := r.old[key]
	return value, ok
}

// put reports whether it began a new generation.
func (r *recent[K, V]) put(key K, value V) (turned bool) {
	if r.young == nil {
		r.young = map[K]V{}
	}
	r.young[key] = value
	if turned = len(r.young) >= generation; turned {
		r.young, r.old = nil, r.young
	}
	return turned
}

// replays knows which packets of each stream have been accepted. It belongs to a key and not to a
// call, or what was recorded in one call could be played into the next.
type replays[K comparable] struct {
	streams recent[K, replaydetector.ReplayDetector]
}

// admit takes note of an authentic packet, and reports whether it is new. When turned is true, let
// go of whatever else grows with the number of streams.
func (r *replays[K]) admit(stream K, index uint32) (fresh, turned bool) {
	window, ok := r.streams.get(stream)
	if !ok {
		window = replaydetector.New(replayWindow, math.MaxUint32)
	}
	accept, fresh := window.Check(uint64(index))
	if fresh {
		accept()
		turned = r.streams.put(stream, window)
	}
	return fresh, turned
}
