package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/media"
)

// burst is one push of the button. Only serve's goroutine reads or changes it.
type burst struct {
	call mcptt.LegID
	// file is what is to be sent, or empty for the microphone. source is that file, once it is open.
	file   string
	source *speechSource

	asked, granted bool
	ctx            context.Context
	stop           context.CancelFunc
}

func (r *radio) push(args []string) error { return r.beginBurst("", args) }

func (r *radio) talk(args []string) error {
	if _, err := os.Stat(args[0]); err != nil {
		return err
	}
	return r.beginBurst(args[0], args[1:])
}

func (r *radio) release([]string) error {
	if r.voice.burst == nil {
		return errors.New("you are not talking")
	}
	r.endBurst()
	return nil
}

// pushOrRelease is the Enter key on an empty line.
func (r *radio) pushOrRelease() {
	if r.voice.burst != nil {
		r.execute("release")
	} else if len(r.client.State().Calls()) > 0 {
		r.execute("push")
	}
}

func (r *radio) beginBurst(file string, args []string) error {
	call, err := r.pick(args, func(c client.CallInfo) bool { return c.Phase != client.Ringing })
	switch {
	case err != nil:
		return fmt.Errorf("%w to talk in", err)
	case r.voice.burst != nil:
		return errors.New(`you are talking already: "release" ends that`)
	}
	b := &burst{call: call, file: file}
	b.ctx, b.stop = context.WithCancel(context.Background())
	if r.voice.burst = b; file == "" {
		r.askForFloor()
		return nil
	}
	go func() { // the floor is not held while a pipe has no writer
		source, err := openSpeech(file)
		if err == nil {
			context.AfterFunc(b.ctx, func() { _ = source.Close() })
		}
		r.during(b, err, func() { b.source = source; r.askForFloor() })
	}()
	return nil
}

// during goes on with a burst on serve's goroutine, unless that is over or has failed.
func (r *radio) during(b *burst, err error, next func()) {
	r.inbox.put(func() error {
		switch {
		case r.voice.burst != b:
		case err != nil:
			r.endBurst()
			r.trouble("talk")(err)
		default:
			next()
		}
		return nil
	})
}

// askForFloor waits for a call that is still being placed, and ends a burst whose call is gone.
func (r *radio) askForFloor() {
	b := r.voice.burst
	switch {
	case b == nil:
	case !r.inCall(b.call):
		r.endBurst()
	case !b.asked && (b.file == "" || b.source != nil):
		b.asked = r.voice.RequestFloor(b.call, r.priority) == nil
	}
}

func (r *radio) inCall(call mcptt.LegID) bool {
	return slices.ContainsFunc(r.client.State().Calls(), func(c client.CallInfo) bool { return c.Leg == call })
}

func (r *radio) endBurst() {
	if b := r.voice.burst; b != nil {
		b.stop()
		r.voice.burst = nil
		r.voice.live.CompareAndSwap(int64(b.call), 0)
		_ = r.voice.ReleaseFloor(b.call) // the call may be over
	}
}

// onFloor takes news of the floor. Of a call in which somebody listens to the user, nothing is shown.
func (r *radio) onFloor(call mcptt.LegID, n floor.Notice) {
	if !r.inCall(call) {
		if n.Kind == floor.NoticeGranted && r.voice.burst == nil {
			r.voice.live.Store(int64(call))
		}
		return
	}
	r.showFloor(call, n)
	b := r.voice.burst
	switch {
	case n.Kind == floor.NoticeBroadcastOver:
		r.execute(fmt.Sprint("hangup ", call))
	case b == nil || b.call != call || !b.asked:
	case n.Kind == floor.NoticeDenied, n.Kind == floor.NoticeRevoked, n.Kind == floor.NoticeUnanswered:
		r.endBurst()
	case n.Kind != floor.NoticeGranted, b.granted:
	case b.source == nil:
		b.granted = true
		r.voice.live.Store(int64(call))
	default:
		b.granted = true
		go func() {
			err := b.source.play(b.ctx, func(f media.Frame) error { return r.voice.Speak(call, f) })
			if errors.Is(err, media.ErrNoPermission) || errors.Is(err, media.ErrNoCall) {
				err = nil // an event of its own says why
			}
			r.during(b, err, r.endBurst)
		}()
	}
}

var (
	denials = map[floor.Cause]string{
		floor.DenyAnotherHasPermission: "somebody else is talking", floor.DenyOnlyOneParticipant: "nobody else is in the call",
		floor.DenyReceiveOnly: "you may only listen", floor.DenyQueueFull: "the queue is full",
	}
	revocations = map[floor.Cause]string{
		floor.RevokeOnlyOneClient: "nobody else is in the call", floor.RevokeTooLong: "you have talked too long",
		floor.RevokeNoPermission: "you may not talk", floor.RevokePreempted: "a more urgent talker needs it",
		floor.RevokeOther: "the server has taken it back",
	}
)

func reasonFor(known map[floor.Cause]string, c floor.Cause) string {
	if reason, is := known[c]; is {
		return reason
	}
	return fmt.Sprint("cause ", c)
}

func (r *radio) showFloor(call mcptt.LegID, n floor.Notice) {
	e, t, text := event{Event: string(n.Kind), Call: call, Peer: n.Talker, Position: n.Position}, plain, string(n.Kind)
	switch n.Kind {
	case floor.NoticeGranted:
		t, text = good, "you have the floor"
	case floor.NoticeTaken:
		if text = "somebody is talking"; n.Talker != "" {
			text = printable(short(r.book, n.Talker)) + " is talking"
		}
	case floor.NoticeIdle:
		text = "the floor is free"
	case floor.NoticeQueued:
		if text = "waiting for the floor"; n.Position < floor.NotQueued {
			text += fmt.Sprint(", at place ", n.Position)
		}
	case floor.NoticeDenied:
		e.Reason = reasonFor(denials, n.Cause)
		t, text = warning, "the floor is denied: "+e.Reason
	case floor.NoticeRevoked:
		e.Reason = reasonFor(revocations, n.Cause)
		t, text = warning, "you have lost the floor: "+e.Reason
	case floor.NoticeUnanswered:
		t, text = warning, "nobody controls the floor: does the server have -media?"
	}
	r.show(e, t, fmt.Sprintf("call %d: %s", call, text))
}

// highestPriority is offered, so that the server's answer is what the group document allows.
const highestPriority = math.MaxUint8
