package media

import (
	"errors"
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
)

// The errors of a client's methods.
var (
	// ErrNoCall says that no leg carries the call: it is not established yet, or is over.
	ErrNoCall = errors.New("media: the call has no media")
	// ErrNoPermission says that the user may not speak now.
	ErrNoPermission = errors.New("media: no permission to speak")
)

// with runs what a user does in one of the client's calls.
func (s *Switch) with(call mcptt.LegID, do func(*handset) error) error {
	s.begin()
	defer s.end()
	h := s.handsets[call]
	if h == nil {
		return ErrNoCall
	}
	defer s.arm(&h.alarm)
	return do(h)
}

// RequestFloor is a client's user pressing the button. The priority is cut down to the one that was
// negotiated. A Notice follows: granted, denied, unanswered, or queued and later one of the others.
// A user who may speak already, as in a call without floor control, is told "granted" at once.
func (s *Switch) RequestFloor(call mcptt.LegID, priority uint8) error {
	return s.with(call, func(h *handset) error {
		if h.duplex() {
			s.report(Report{Call: call, Notice: &floor.Notice{Kind: floor.NoticeGranted}})
		} else {
			h.did(h.participant.Press(s.now, priority))
		}
		return nil
	})
}

// ReleaseFloor is the user letting go, whether they have the floor or wait for it.
func (s *Switch) ReleaseFloor(call mcptt.LegID) error {
	return s.with(call, func(h *handset) error {
		h.did(h.participant.Release(s.now))
		return nil
	})
}

// AskPosition asks where the user's queued request stands.
func (s *Switch) AskPosition(call mcptt.LegID) error {
	return s.with(call, func(h *handset) error {
		h.did(h.participant.AskPosition(s.now))
		return nil
	})
}

func (h *handset) duplex() bool { return h.leg.duplex() && h.leg.out && !h.leg.terms.Party.ReceiveOnly }

// maxFrames keeps a packet of the largest frames within any path's MTU.
const maxFrames = 12

// Speak sends up to 12 frames of AMR-WB in one packet, at once: the caller keeps the pace.
func (s *Switch) Speak(call mcptt.LegID, frames ...Frame) error {
	if !s.amr || len(frames) == 0 || len(frames) > maxFrames {
		return fmt.Errorf("media: a packet takes 1 to %d frames of AMR-WB, not %d of %s", maxFrames, len(frames), s.config.Codec)
	}
	return s.with(call, func(h *handset) (err error) {
		if !h.open() || !h.duplex() && h.participant.State() != floor.HasPermission {
			return ErrNoPermission
		}
		out := &h.sender
		if out.payload, err = appendFrames(out.payload[:0], frames); err != nil {
			return err
		}
		header := out.next(s.now, len(frames))
		header.SSRC = h.participant.SSRC()
		if _, err := header.MarshalTo(out.header[:]); err != nil {
			return fmt.Errorf("media: %w", err)
		}
		p := s.carry(packet{header: out.header[:], payload: out.payload, aligned: true})
		if h.leg.protection.Speech != nil {
			if p, err = h.leg.sealSpeech(p); err != nil {
				return fmt.Errorf("media: %w", err)
			}
		}
		h.leg.sendSpeech(p)
		return nil
	})
}

// sender numbers a client's RTP packets.
type sender struct {
	sequence  uint16
	timestamp uint32
	// until is when the speech that was sent ends. After a pause, the timestamp goes on from there.
	until  time.Time
	paused bool

	header  [12]byte
	payload []byte
}

const (
	ticksOfAFrame = 320 // at 16 kHz
	// longestGap is how late a frame may be and still belong to the same burst.
	longestGap = 200 * time.Millisecond
)

func (out *sender) next(now time.Time, frames int) rtp.Header {
	gap := now.Sub(out.until)
	marker := out.paused || gap > longestGap
	if marker && !out.until.IsZero() && gap > 0 {
		out.timestamp += uint32(gap/FrameDuration) * ticksOfAFrame
	}
	h := rtp.Header{Version: rtpVersion, Marker: marker, SequenceNumber: out.sequence, Timestamp: out.timestamp}
	out.sequence, out.timestamp = out.sequence+1, out.timestamp+uint32(frames)*ticksOfAFrame
	out.until, out.paused = now.Add(time.Duration(frames)*FrameDuration), false
	return h
}
