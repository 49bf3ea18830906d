package role

import (
	"testing"
	"time"

	"example/mcptt/internal/engine"
)

func TestFails(t *testing.T) {
	t.Parallel()
	t.Run("in a subtest", func(t *testing.T) {
		if !engine.Run(steps)["fails"] || !engine.Run(commonSteps)["common, checked"] {
			t.Fail()
		}
	})
}

func TestFailsSlowly(t *testing.T) {
	time.Sleep(40 * time.Millisecond)
	if !engine.Run(steps)["fails slowly"] {
		t.Fail()
	}
}

func TestPanics(*testing.T) {
	if !engine.Run(steps)["panics"] {
		panic("skipped")
	}
}

func TestHangs(*testing.T) {
	for !engine.Run(steps)["hangs"] {
		time.Sleep(time.Millisecond)
	}
}
