package main

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite the transcripts; review the difference before committing it")

func transcriptPath(name string) string { return filepath.Join("testdata", name+".txt") }

// TestTranscripts plays each scenario from client to client, and compares every message,
// deciding step and notice with the transcript on file.
func TestTranscripts(t *testing.T) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			played, err := s.play()
			got := "# " + s.about + "\n" + played.trace.String()
			if *update {
				require.NoError(t, os.WriteFile(transcriptPath(s.name), []byte(got), 0o644))
			}
			require.NoError(t, err)
			want, err := os.ReadFile(transcriptPath(s.name))
			require.NoError(t, err)
			require.Equal(t, strings.ReplaceAll(string(want), "\r\n", "\n"), got)
		})
	}
}

func TestEveryTranscriptHasItsScenario(t *testing.T) {
	files, err := filepath.Glob(transcriptPath("*"))
	require.NoError(t, err)
	var want []string
	for _, s := range scenarios {
		want = append(want, transcriptPath(s.name))
	}
	require.ElementsMatch(t, want, files)
}
