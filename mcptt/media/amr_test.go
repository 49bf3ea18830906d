package media

import (
	"bytes"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// fromBits pads a text of ones and zeros to whole octets.
func fromBits(text string) (b []byte) {
	for text += "0000000"; len(text) >= 8; text = text[8:] {
		n, _ := strconv.ParseUint(text[:8], 2, 8)
		b = append(b, byte(n))
	}
	return b
}

func TestRepack_BothPackingsBitByBit(t *testing.T) {
	speech, noise := strings.Repeat("1101", 33), strings.Repeat("10011", 8) // mode 0 and comfort noise
	efficient := fromBits("0010" + "100001" + "111111" + "010010" + speech + noise)
	aligned := slices.Concat(fromBits("0010"), fromBits("100001"), fromBits("111111"), fromBits("010010"), fromBits(speech), fromBits(noise))
	frames := []Frame{append(Frame{0x04}, fromBits(speech)...), {0x7C}, append(Frame{0x48}, fromBits(noise)...)}
	payloads := map[bool][]byte{false: efficient, true: aligned}
	for from, payload := range payloads {
		for to, want := range payloads {
			got, ok := repack([]byte{9}, payload, from, to)
			assert.True(t, ok)
			assert.Equal(t, append([]byte{9}, want...), got)
		}
		assert.Equal(t, frames, unpack(payload, from))
		assert.Nil(t, unpack(append(payload, 0), from))
		for n := range payload {
			assert.Nil(t, unpack(payload[:n], from))
		}
	}
	assert.Nil(t, unpack([]byte{0xF0, 0x54}, true), "a reserved type")
}

func FuzzRepack(f *testing.F) {
	f.Add([]byte{0xF4, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xC0}, false)
	f.Add([]byte{0xF0, 0xFC, 0x7C}, true)
	f.Fuzz(func(t *testing.T, payload []byte, aligned bool) {
		if other, ok := repack(nil, payload, aligned, !aligned); ok {
			require.NotEmpty(t, unpack(payload, aligned))
			require.Equal(t, unpack(payload, aligned), unpack(other, !aligned))
		}
	})
}

func TestReadFrame(t *testing.T) {
	r := bytes.NewReader([]byte{0x7C, 0x4C, 1, 2, 3, 4, 5})
	for _, want := range []Frame{{0x7C}, {0x4C, 1, 2, 3, 4, 5}} {
		f, err := ReadFrame(r)
		require.NoError(t, err)
		assert.Equal(t, want, f)
	}
	_, err := ReadFrame(r)
	assert.Equal(t, io.EOF, err)
	_, err = ReadFrame(bytes.NewReader([]byte{0x4C}))
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
	_, err = ReadFrame(bytes.NewReader([]byte{0x54}))
	assert.ErrorContains(t, err, "no frame of type 10")
}

func TestRepeats(t *testing.T) {
	var r repeats
	var had []bool
	for _, sequence := range []uint16{65535, 1, 0, 65535, 1, 0, 1000, 1} {
		had = append(had, r.has(1, sequence))
	}
	assert.Equal(t, []bool{false, false, false, true, true, true, false, false}, had)
	assert.False(t, r.has(2, 1))
}
