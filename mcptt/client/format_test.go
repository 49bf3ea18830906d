package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/enginetest"
	"github.com/mcptt-go/engines/mcptt/client"
)

func TestFormat1OpensWhole(t *testing.T) {
	for _, stored := range enginetest.Fixtures(t, "testdata/format1.jsonl") {
		var c client.Client
		require.NoError(t, c.UnmarshalJSON(stored))
		enginetest.RequireKept(t, stored, c)
	}
}
