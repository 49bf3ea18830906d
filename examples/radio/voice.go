package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/udpmedia"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/node"
)

// voice is the radio's media plane, with its microphone and recorder.
type voice struct {
	*udpmedia.Plane
	recorder *recorder
	// live is the call that the microphone goes to, or zero. The plane still checks the floor.
	live atomic.Int64
	// burst is the user's push of the button, until they let go or lose the floor.
	burst *burst
	// ready is done once there is a client for the plane's reports.
	ready sync.WaitGroup
}

// startVoice gives the client its media plane. The caller marks voice.ready done.
func (r *radio) startVoice(config *node.ClientConfig) (err error) {
	if r.record != "" {
		if r.voice.recorder, err = startRecorder(r.record, r.trouble("record")); err != nil {
			return fmt.Errorf("-record: %w", err)
		}
	}
	r.voice.Plane, err = udpmedia.Start(udpmedia.Config{
		Config: media.Config{Host: r.mediaAddress(), Kept: -1, Codec: config.Env.Policy.SpeechCodec}, Report: r.onReport,
	})
	if err != nil {
		r.voice.recorder.close()
		return fmt.Errorf("-media: %w", err)
	}
	r.voice.ready.Add(1)
	config.Env.Media = r.voice.Plane
	if r.microphone != "" {
		go r.listenToMicrophone()
	}
	return nil
}

func (r *radio) stopVoice() {
	r.endBurst()
	_ = r.voice.Close()
	r.voice.recorder.close()
}

// mediaAddress is by default the one from which this machine reaches the server. Finding it sends nothing.
func (r *radio) mediaAddress() netip.Addr {
	if r.media.IsValid() {
		return r.media
	}
	server := strings.ToLower(r.server)
	for _, transport := range [...]string{"tls:", "tcp:", "udp:"} {
		server = strings.TrimPrefix(server, transport)
	}
	for _, network := range [...]string{"udp4", "udp6"} {
		if conn, err := net.Dial(network, server); err == nil {
			local := conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr()
			_ = conn.Close()
			return local.Unmap()
		}
	}
	fmt.Fprintln(r.console.errOut, "radio: there is no route to the server, so speech stays on this machine: give -media")
	return netip.AddrFrom4([4]byte{127, 0, 0, 1})
}

// onReport runs on the plane's goroutine.
func (r *radio) onReport(report media.Report) {
	switch r.voice.ready.Wait(); {
	case report.Speech != nil:
		r.voice.recorder.add(report.Speech)
	case report.Notice != nil:
		r.inbox.put(func() error { r.onFloor(report.Call, *report.Notice); return nil })
	default:
		if _, err := r.client.ReceiveControl(context.Background(), "", *report.Control); err != nil {
			r.log.Warn("the client did not take a control message", "error", err)
		}
	}
}

func (r *radio) signal(out node.Outbound) {
	if err := r.voice.Signal(*out.Control); err != nil {
		r.log.Info("a control came after its leg had closed", "error", err)
	}
}

// trouble returns a function by which any goroutine can show a failure.
func (r *radio) trouble(what string) func(error) {
	return func(err error) {
		r.inbox.put(func() error {
			r.show(event{Event: "failed", What: what, Reason: err.Error()}, warning, what+": "+printable(err.Error()))
			return nil
		})
	}
}

// listenToMicrophone reads all the time, so that what was said before the button is never sent after it.
func (r *radio) listenToMicrophone() {
	source, err := openSpeech(r.microphone)
	if err == nil {
		defer source.Close()
		err = source.play(context.Background(), func(f media.Frame) error {
			if call := mcptt.LegID(r.voice.live.Load()); call != 0 {
				_ = r.voice.Speak(call, f) // without the floor it is dropped
			}
			return nil
		})
	}
	if err == nil {
		err = errors.New("the stream has ended")
	}
	r.trouble("microphone")(err)
}
