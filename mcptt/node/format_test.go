package node_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/enginetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store"
)

func TestFormat1OpensWholeAndRunsToItsEnd(t *testing.T) {
	for line, stored := range enginetest.Fixtures(t, "testdata/format1.jsonl") {
		t.Run(fmt.Sprint("line ", line+1), func(t *testing.T) {
			opened, err := node.Decode(store.Encoded(stored))
			require.NoError(t, err)
			enginetest.RequireKept(t, stored, opened)

			var named struct {
				State struct {
					Call struct{ State struct{ ID mcptt.CallID } }
				}
			}
			require.NoError(t, json.Unmarshal(stored, &named))
			r := newRig(t, func(c *node.Config) { c.Env.Media = mcptt.PassThrough{} })
			call := store.Call{Revision: "1", State: store.Encoded(stored), Wake: r.Clock.Now()}
			require.NoError(t, r.Store.Commit(t.Context(), store.Change{ID: named.State.Call.State.ID, Next: call}))
			for range 2 * 60 { // every peer has vanished
				r.tick(r.a, time.Minute)
			}
			r.requireNothingLeft()
		})
	}
}
