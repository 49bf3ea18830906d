package mikey

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Pieces of a message. The first octet of a payload is the type of the one after it.
var (
	header    = []byte{1, 26, 5, 0x81, 0x10, 0, 0, 7}
	timestamp = []byte{11, 0, 0, 0, 0, 1, 0, 0, 0, 2}
	random    = []byte{14, 2, 0xaa, 0xbb}
	rest      = slices.Concat(
		[]byte{10, 1, 1, 0, 3, 'a', ':', 'b'}, // IDR
		[]byte{26, 3, 0, 0, 3, 0, 1, 6},       // SP
		[]byte{21, 1, 2, 0, 1, 0xcc},          // SAKKE
		[]byte{4, 7, 0, 1, 0xdd},              // extension
		[]byte{0x20, 2, 0xee, 0xff},           // SIGN
	)
	emptyMap = []byte{0, 1}
	maps     = [][]byte{
		emptyMap,
		{1, 0, 3, 1, 2, 3, 4, 0, 0, 0, 0},
		{2, 2, 0, 0, 0x81, 3, 0, 2, 8, 9, 1, 5, 1, 0, 0, 0, 0, 0},
	}
)

func sample(sessions []byte) []byte { return slices.Concat(header, sessions, timestamp, random, rest) }

func TestDecodeAndEncode(t *testing.T) {
	for _, sessions := range maps {
		m, err := Decode(sample(sessions))
		require.NoError(t, err)
		require.Equal(t, &Message{
			Verify: true, PRF: PRFHMACSHA256, CSBID: 0x10000007,
			Sessions:   SessionMap{sessions[0], MapType(sessions[1]), sessions[2:]},
			Timestamp:  Timestamp{Seconds: 1, Fraction: 2},
			Rand:       []byte{0xaa, 0xbb},
			Identities: []Identity{{RoleInitiator, IDTypeURI, []byte("a:b")}},
			Policies:   []Policy{{3, 0, []byte{0, 1, 6}}},
			SAKKE:      SAKKE{ParameterSet1, IDSchemeUID, []byte{0xcc}},
			Extensions: []Extension{{7, []byte{0xdd}}},
			Signature:  Signature{SignatureECCSI, []byte{0xee, 0xff}},
		}, m)
		encoded, err := m.Encode()
		require.NoError(t, err)
		require.Equal(t, sample(sessions), encoded)

		for n := range encoded {
			_, err := Decode(encoded[:n])
			require.ErrorIs(t, err, errTruncated, "cut to %d", n)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	with := func(index int, value byte) []byte {
		b := sample(emptyMap)
		b[index] = value
		return b
	}
	for want, data := range map[string][]byte{
		"version 2":           with(0, 2),
		"data type 0":         with(1, 0),
		"payload type 1":      with(2, 1),
		"map type 3":          with(9, 3),
		"without a signature": with(10, 0),
		"timestamp type 2":    with(11, 2),
		"1 octets follow":     append(sample(emptyMap), 0),
		"2 T":                 slices.Concat(header, emptyMap, []byte{5}, timestamp[1:], timestamp, random, rest),
		"0 RAND":              slices.Concat(header, emptyMap, []byte{14}, timestamp[1:], rest),
		"0 SAKKE":             slices.Concat(header, emptyMap, timestamp, []byte{4, 0, 0x20, 0}),
	} {
		_, err := Decode(data)
		require.ErrorContains(t, err, want)
	}
}

func TestEncodeRefusesLongFields(t *testing.T) {
	for _, m := range []Message{
		{Rand: make([]byte, 1<<8)},
		{Signature: Signature{Data: make([]byte, 1<<12)}},
		{Identities: []Identity{{Data: make([]byte, 1<<16)}}},
	} {
		_, err := m.Encode()
		require.ErrorContains(t, err, "too long")
	}
}

func TestTimestamp(t *testing.T) {
	require.Equal(t, Timestamp{Seconds: 2208988800, Fraction: 1 << 31}, NewTimestamp(time.Unix(0, 5e8)))

	wrap := time.Date(2036, 2, 7, 6, 28, 16, 0, time.UTC)
	require.Zero(t, NewTimestamp(wrap))
	for _, offset := range []time.Duration{-time.Hour, -1, 0, 1, 999999999, time.Hour} {
		at := wrap.Add(offset)
		require.Equal(t, at, NewTimestamp(at).Time(wrap.Add(-time.Minute)))
		require.Equal(t, at, NewTimestamp(at).Time(wrap.Add(time.Minute)))
	}
}

func FuzzDecode(f *testing.F) {
	for _, sessions := range maps {
		f.Add(sample(sessions))
	}
	f.Add(slices.Concat(header, emptyMap, []byte{11, 1}, timestamp[2:], random, rest))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := Decode(data)
		if err != nil {
			return
		}
		require.True(t, bytes.HasSuffix(data, first.Signature.Data))
		encoded, err := first.Encode()
		require.NoError(t, err)
		require.Len(t, encoded, len(data))
		second, err := Decode(encoded)
		require.NoError(t, err)
		require.Equal(t, first, second)
	})
}
