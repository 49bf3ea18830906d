package node

import (
	"encoding/binary"
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
)

type runningTimer struct {
	mcptt.Timer
	Due time.Time `json:"due"`
}

// timerSet finds a timer by its name and the next to expire, each in logarithmic time. A running
// timer is in both maps, once: byName holds its key in byTime, so a restart replaces it.
type timerSet struct {
	byName pmap.Map[string, string]
	byTime pmap.Map[string, runningTimer]
}

const dueBytes = 8

// timerKey sorts by time; what follows its first dueBytes names the timer.
func timerKey(t runningTimer) string {
	key := binary.BigEndian.AppendUint64(make([]byte, 0, 32), uint64(t.Due.UnixNano())^1<<63)
	return string(append(binary.BigEndian.AppendUint32(key, uint32(t.Leg)), t.Name...))
}

func (s *timerSet) start(t runningTimer) {
	key := timerKey(t)
	if old, running := s.byName.Get(key[dueBytes:]); running {
		s.byTime = s.byTime.Delete(old)
	}
	s.byName, s.byTime = s.byName.Set(key[dueBytes:], key), s.byTime.Set(key, t)
}

func (s *timerSet) stop(t mcptt.Timer) {
	name := timerKey(runningTimer{Timer: t})[dueBytes:]
	if key, running := s.byName.Get(name); running {
		s.byName, s.byTime = s.byName.Delete(name), s.byTime.Delete(key)
	}
}

func (s *timerSet) next() (runningTimer, bool) {
	for _, t := range s.byTime.All() {
		return t, true
	}
	return runningTimer{}, false
}
