//go:build unix

package main

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/mediatest"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt/media"
)

// onAir returns two radios in a call of the first with the target, through a server that carries speech.
func onAir(t *testing.T, target string, talker, listener []string) (a, b *handset) {
	core := freeAddr(t)
	startServer(t, append(emptySite(t), "-media", "127.0.0.1", "-media-kept", "-1", "-core", core)...)
	a, b = onPatrol(t, "full", core, talker...), onPatrol(t, "auto", core, listener...)
	a.do("call " + target).shows(event{Event: "established"})
	return a, b.shows(event{Event: "established"})
}

func speech(seed uint64, frames int) []byte {
	return append([]byte(media.FileHeader), slices.Concat(mediatest.Frames(seed, frames)...)...)
}

func awaitFile(t *testing.T, path string, want []byte) {
	t.Helper()
	require.Eventually(t, func() bool {
		got, _ := os.ReadFile(path)
		return bytes.Equal(got, want)
	}, patience, 10*time.Millisecond)
}

func namedPipe(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(path, 0o600))
	return path
}

func TestRealSpeechGoesFromRadioToRadioAndDecodes(t *testing.T) {
	t.Parallel()
	espeak, ffmpeg, dir := testenv.Tool(t, "espeak-ng"), testenv.Tool(t, "ffmpeg"), t.TempDir()
	tool := func(program string, args ...string) []byte {
		cmd := exec.Command(program, args...)
		cmd.Dir = dir
		out, err := cmd.Output()
		require.NoError(t, err, "%s %v", program, args)
		return out
	}
	if !bytes.Contains(tool(ffmpeg, "-encoders"), []byte("libvo_amrwbenc")) && os.Getenv("CI") != "true" {
		t.Skip("ffmpeg cannot encode AMR-WB without libavcodec-extra")
	}
	tool(espeak, "-w", "said.wav", "Engine two, go ahead.")
	tool(ffmpeg, "-i", "said.wav", "-ar", "16000", "-ac", "1", "-c:a", "libvo_amrwbenc", "-f", "amr", "said.awb")
	said, heard := filepath.Join(dir, "said.awb"), filepath.Join(dir, "heard.awb")
	file, err := os.ReadFile(said)
	require.NoError(t, err)

	a, b := onAir(t, "patrol", []string{"-octet-align"}, []string{"-record", heard})
	a.do("talk " + said).shows(event{Event: "granted"})
	b.shows(event{Event: "taken", Peer: "sip:full@mcptt.example.org"}).shows(event{Event: "idle"})
	awaitFile(t, heard, file)

	samples, loud := tool(ffmpeg, "-xerror", "-i", heard, "-f", "s16le", "-"), 0
	require.Greater(t, len(samples), 2*16000, "a second")
	for i := 1; i < len(samples); i += 2 {
		if level := int8(samples[i]); level > 4 || level < -4 {
			loud++
		}
	}
	require.Greater(t, loud, len(samples)/20)
}

func TestALiveStreamGoesFromPipeToPipe(t *testing.T) {
	t.Parallel()
	mouth, ear := namedPipe(t), namedPipe(t)
	a, _ := onAir(t, "auto", nil, []string{"-record", ear})
	a.do("talk " + mouth)
	in, err := os.OpenFile(mouth, os.O_WRONLY, 0)
	require.NoError(t, err)
	defer in.Close()
	out, err := os.Open(ear)
	require.NoError(t, err)
	defer out.Close()
	_ = out.SetReadDeadline(time.Now().Add(patience))

	for _, piece := range [][]byte{speech(1, 2), mediatest.Frames(2, 1)[0]} { // each is heard before the next is said
		_, err = in.Write(piece)
		require.NoError(t, err)
		got := make([]byte, len(piece))
		_, err = io.ReadFull(out, got)
		require.NoError(t, err)
		require.Equal(t, piece, got)
	}
}

func TestTheMicrophoneIsSentBetweenPushAndRelease(t *testing.T) {
	t.Parallel()
	microphone, heard := namedPipe(t), filepath.Join(t.TempDir(), "heard.awb")
	a, b := onAir(t, "auto", []string{"-microphone", microphone}, []string{"-record", heard})
	in, err := os.OpenFile(microphone, os.O_WRONLY, 0)
	require.NoError(t, err)
	a.do("push").shows(event{Event: "granted"}).do("push").prints("talking already")
	b.do("push").shows(event{Event: "queued", Position: 1})
	_, err = in.Write(speech(1, 3))
	require.NoError(t, err)
	awaitFile(t, heard, speech(1, 3))

	a.do("release").do("release").prints("not talking")
	b.shows(event{Event: "granted"})
	_, err = in.Write(slices.Concat(mediatest.Frames(2, 3)...))
	require.NoError(t, err)
	require.NoError(t, in.Close())
	a.shows(event{Event: "failed", What: "microphone"})
	b.do("quit").exits(0)
	awaitFile(t, heard, speech(1, 3))
}

func TestAScriptTalksOverAPreEstablishedSession(t *testing.T) {
	t.Parallel()
	core, dir := freeAddr(t), t.TempDir()
	said, heard := writeFile(t, filepath.Join(dir, "said.awb"), string(speech(1, 10))), filepath.Join(dir, "heard.awb")
	startServer(t, "-media", "127.0.0.1", "-media-kept", "-1", "-core", core)
	b := switchOn(t, "-json", "-user", "auto", "-server", core, "-session", "-record", heard).shows(event{Event: "session-opened"})
	a := switchOn(t, "-json", "-user", "full", "-server", core)
	a.do("call auto\ntalk " + said)
	awaitFile(t, heard, speech(1, 10)) // the caller is answered before the callee accepts, and a hang-up could come between
	a.do("hangup").shows(event{Event: "ended"})
	b.shows(event{Event: "ended"})
}

func TestWhatCannotBeSaid(t *testing.T) {
	t.Parallel()
	a, _ := onAir(t, "auto", nil, nil)
	dir := t.TempDir()
	a.do("talk " + filepath.Join(dir, "missing")).prints("no such file")
	a.do("talk " + writeFile(t, filepath.Join(dir, "wav"), "RIFF....WAVE")).prints("is not AMR-WB")
	a.do("talk " + writeFile(t, filepath.Join(dir, "cut"), string(speech(1, 1))+"\x14")).prints("unexpected EOF")
	a.do("hangup").do("push").prints("no call to talk in")
}
