package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt/media"
)

// speechSource is a file or pipe in the storage format of AMR-WB, after its header.
type speechSource struct {
	*os.File
	frames *bufio.Reader
}

// openSpeech waits for the writer of a named pipe.
func openSpeech(path string) (*speechSource, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	source, header := &speechSource{f, bufio.NewReader(f)}, make([]byte, len(media.FileHeader))
	if _, err := io.ReadFull(source.frames, header); err != nil || string(header) != media.FileHeader {
		_ = f.Close()
		return nil, fmt.Errorf("%s is not AMR-WB in the storage format: make one with ffmpeg -ar 16000 -ac 1 -c:a libvo_amrwbenc -f amr", path)
	}
	return source, nil
}

// catchUp is how much of a stream that has stalled may be sent at once.
const catchUp = 200 * time.Millisecond

// play hands on each frame at its time, until the end.
func (s *speechSource) play(ctx context.Context, send func(media.Frame) error) error {
	for due := time.Now(); ; due = due.Add(media.FrameDuration) {
		frame, err := media.ReadFrame(s.frames)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if earliest := time.Now().Add(-catchUp); due.Before(earliest) {
			due = earliest
		}
		if time.Sleep(time.Until(due)); ctx.Err() != nil {
			return ctx.Err()
		}
		if err := send(frame); err != nil {
			return err
		}
	}
}

// recorder writes what the radio hears to a file or pipe. A slow reader never holds the radio up.
// The nil recorder does nothing.
type recorder struct {
	packets chan []byte
	done    chan struct{}
	// failed is told of the first loss.
	failed func(error)
	lost   bool
}

// recorderBacklog is a minute of packets.
const recorderBacklog = 3000

func startRecorder(path string, failed func(error)) (*recorder, error) {
	var out *os.File
	if info, err := os.Stat(path); err != nil || info.Mode()&os.ModeNamedPipe == 0 { // opening a pipe waits for its reader
		if out, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
			return nil, err
		}
	}
	r := &recorder{packets: make(chan []byte, recorderBacklog), done: make(chan struct{}), failed: failed}
	r.packets <- []byte(media.FileHeader)
	go func() {
		defer close(r.done)
		if err := r.write(out, path); err != nil {
			failed(err)
		}
	}()
	return r, nil
}

func (r *recorder) write(out *os.File, path string) (err error) {
	if out == nil {
		if out, err = os.OpenFile(path, os.O_WRONLY, 0); err != nil {
			return err
		}
	}
	defer func() { err = errors.Join(err, out.Close()) }()
	for packet := range r.packets {
		if _, err := out.Write(packet); err != nil {
			return err
		}
	}
	return nil
}

func (r *recorder) add(speech *media.Speech) {
	if r == nil {
		return
	}
	select {
	case r.packets <- slices.Concat(speech.Frames...):
	default:
		if !r.lost {
			r.failed(errors.New("nothing takes the recording, so speech is left out of it"))
		}
		r.lost = true
	}
}

// close writes what is left, unless a pipe's reader does not take it.
func (r *recorder) close() {
	if r == nil {
		return
	}
	close(r.packets)
	select {
	case <-r.done:
	case <-time.After(logOffPatience):
	}
}
