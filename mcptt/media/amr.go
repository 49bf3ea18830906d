package media

import (
	"errors"
	"fmt"
	"io"
	"time"
)

// Frame is 20 ms of AMR-WB in the storage format (RFC 4867 section 5.3): one octet with its type
// and quality, then its bits. A file is [FileHeader] and then frames.
type Frame []byte

const (
	// FileHeader starts an AMR-WB file.
	FileHeader = "#!AMR-WB\n"
	// FrameDuration is how long a Frame lasts.
	FrameDuration = 20 * time.Millisecond

	// An entry in a payload's table of contents is a frame's first octet, with moreFrames on all but the last.
	moreFrames    = 0x80
	entryBits     = 0x7C
	noModeRequest = 0xF0
)

// frameBits is the size of each frame type (TS 26.201): nine modes, comfort noise, four that are
// reserved, a lost frame and no data.
var frameBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

func bitsOf(entry byte) int { return frameBits[entry>>3&15] }

func octetsOf(entry byte) int { return (bitsOf(entry) + 7) / 8 }

// ReadFrame reads the next frame of a file or stream, after its header. At the end it returns io.EOF.
func ReadFrame(r io.Reader) (Frame, error) {
	var first [1]byte
	if _, err := io.ReadFull(r, first[:]); err != nil {
		return nil, err
	}
	if bitsOf(first[0]) < 0 {
		return nil, fmt.Errorf("media: AMR-WB has no frame of type %d", first[0]>>3&15)
	}
	f := make(Frame, 1+octetsOf(first[0]))
	f[0] = first[0]
	_, err := io.ReadFull(r, f[1:])
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, fmt.Errorf("media: reading a frame: %w", err)
	}
	return f, nil
}

// appendFrames appends an octet-aligned payload (RFC 4867 section 4.4).
func appendFrames(b []byte, frames []Frame) ([]byte, error) {
	b = append(b, noModeRequest)
	for i, f := range frames {
		if len(f) == 0 || bitsOf(f[0]) < 0 || len(f) != 1+octetsOf(f[0]) {
			return b, fmt.Errorf("media: frame %d, of %d octets, is not AMR-WB", i+1, len(f))
		}
		b = append(b, f[0]&entryBits|moreFrames)
	}
	b[len(b)-1] &^= moreFrames
	for _, f := range frames {
		b = append(b, f[1:]...)
	}
	return b, nil
}

// unpack returns the frames of a payload, or nil if it cannot be read.
func unpack(payload []byte, aligned bool) (frames []Frame) {
	b, ok := repack(nil, payload, aligned, true)
	if !ok {
		return nil
	}
	end := 1
	for b[end]&moreFrames != 0 {
		end++
	}
	data := b[end+1:]
	for _, entry := range b[1 : end+1] {
		size := octetsOf(entry)
		frames, data = append(frames, append(Frame{entry & entryBits}, data[:size]...)), data[size:]
	}
	return frames
}

// repack appends a payload in one packing as the other, or as the same. The two have the same
// fields, and the octet-aligned one pads each to whole octets. A payload of the wrong length is
// not ok (RFC 4867 section 4.5.1).
func repack(dst, payload []byte, fromAligned, toAligned bool) (_ []byte, ok bool) {
	from, to := bitReader{data: payload, aligned: fromAligned}, bitWriter{data: dst, aligned: toAligned}
	to.copy(&from, 4) // the mode request
	entries := from
	for more := true; more; {
		if from.at+6 > 8*len(payload) {
			return dst, false
		}
		more = from.peek(6)&moreFrames != 0
		to.copy(&from, 6)
	}
	for more := true; more; entries.skip(6) {
		entry := entries.peek(6)
		if bitsOf(entry) < 0 || from.at+bitsOf(entry) > 8*len(payload) {
			return dst, false
		}
		more = entry&moreFrames != 0
		to.copy(&from, bitsOf(entry))
	}
	return to.data, (from.at+7)/8 == len(payload)
}

type bitReader struct {
	data    []byte
	at      int
	aligned bool
}

// peek returns the next n bits, 8 at most, at the top of an octet. Past the end they are zero.
func (r *bitReader) peek(n int) byte {
	var two uint16
	if i := r.at / 8; i+1 < len(r.data) {
		two = uint16(r.data[i])<<8 | uint16(r.data[i+1])
	} else if i < len(r.data) {
		two = uint16(r.data[i]) << 8
	}
	return byte(two<<(r.at%8)>>8) &^ (0xFF >> n)
}

// skip passes a field and its padding.
func (r *bitReader) skip(n int) {
	if r.at += n; r.aligned {
		r.at = (r.at + 7) &^ 7
	}
}

type bitWriter struct {
	data    []byte
	spare   int // bits of the last octet
	aligned bool
}

// copy moves one field.
func (w *bitWriter) copy(r *bitReader, bits int) {
	for ; bits > 0; bits -= 8 {
		n := min(bits, 8)
		b := r.peek(n)
		if r.at += n; w.spare > 0 {
			w.data[len(w.data)-1] |= b >> (8 - w.spare)
		}
		if n > w.spare {
			w.data = append(w.data, b<<w.spare)
		}
		w.spare = (w.spare - n) & 7
	}
	if r.skip(0); w.aligned {
		w.spare = 0
	}
}
