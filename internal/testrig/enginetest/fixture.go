package enginetest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

// Fixtures returns the lines of a file of encoded calls. Such a file is what a release stored,
// so it is never written again.
func Fixtures(t *testing.T, path string) [][]byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return bytes.Split(bytes.TrimSpace(data), []byte("\n"))
}

// RequireKept fails unless opened encodes every value that was stored. It may have gained keys.
func RequireKept(t *testing.T, stored []byte, opened json.Marshaler) {
	t.Helper()
	again, err := opened.MarshalJSON()
	require.NoError(t, err)
	var before, after any
	require.NoError(t, json.Unmarshal(stored, &before))
	require.NoError(t, json.Unmarshal(again, &after))
	kept := leaves(after, "", map[string]any{})
	for path, value := range leaves(before, "", map[string]any{}) {
		require.Equal(t, value, kept[path], path)
	}
}

func leaves(value any, path string, into map[string]any) map[string]any {
	switch value := value.(type) {
	case map[string]any:
		for key, child := range value {
			leaves(child, path+"/"+key, into)
		}
	case []any:
		for i, child := range value {
			leaves(child, fmt.Sprint(path, "/", i), into)
		}
	default:
		into[path] = value
	}
	return into
}
