package mime_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestFlagsAreWordsInJSON(t *testing.T) {
	flags := []mime.Flag{mime.Absent, mime.False, mime.True}
	data, err := json.Marshal(flags)
	require.NoError(t, err)
	require.JSONEq(t, `["absent","false","true"]`, string(data))
	var read []mime.Flag
	require.NoError(t, json.Unmarshal(data, &read))
	require.Equal(t, flags, read)
	require.Error(t, json.Unmarshal([]byte(`["maybe"]`), &read))
}
