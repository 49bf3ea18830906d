package sipgohost

import (
	"bufio"
	"bytes"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func replaced(req *mcptt.Request, old, with string) []byte {
	return bytes.Replace(req.Bytes(), []byte(old), []byte(with), 1)
}

func TestMalformedRequestGets400AndHarmsNothing(t *testing.T) {
	t.Parallel()
	for _, transport := range []Transport{UDP, TCP} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			r := started(t, transport)
			ok := r.call()
			answered := [][2]string{
				{"Max-Forwards: 70", "no colon"},
				{"sip:originating@as.mcptt.example.org SIP", "<> SIP"},
				{" SIP/2.0\r\n", " SIP/9\r\n"},
				{"Call-ID:", "X-ID:"},
				{"CSeq: 1", "CSeq: one"},
			}
			for _, change := range answered {
				r.caller.Write(r.addr, replaced(r.options(), change[0], change[1]))
				assert.Regexp(t, `^399 sipgohost ".+"$`, r.caller.Expect("400 OPTIONS").Header.Get("Warning"))
			}
			dropped := [][2]string{{"Via:", "X-Via:"}, {"Via: SIP/2.0/", "Via: "}, {"OPTIONS sip", "\x00\xff"}, {"OPTIONS sip", "SIP/2.0 2000 "}, {"OPTIONS sip", "ACK sip"}}
			for _, change := range dropped {
				r.caller.Write(r.addr, replaced(r.options(), change[0], change[1]))
			}
			r.caller.Write(r.addr, replaced(r.caller.Invite("full", "auto"), "<mcpttinfo", "<<cpttinfo"))
			r.caller.Expect("400 INVITE")

			r.hangUp(ok)
			assert.Equal(t, len(answered), r.caller.Count("400 OPTIONS"))
			assert.EqualValues(t, len(answered)+len(dropped), r.host.Stats().Malformed)
			assert.Zero(t, r.caller.Count("closed"))
		})
	}
}

func TestStreamThatCannotBeFramedIsClosed(t *testing.T) {
	t.Parallel()
	for _, length := range []string{"X: 0", "Content-Length: -1", "Content-Length: 0\r\nl: 1"} {
		r := started(t, TCP)
		r.caller.Write(r.addr, replaced(r.options(), "Content-Length: 0", length))
		r.caller.Expect("closed")
		assert.Equal(t, []string{"400 OPTIONS", "closed"}, r.caller.Names())
	}
}

// sized returns an OPTIONS of exactly this many bytes, most of them in its body.
func (r *rig) sized(size int) []byte {
	req := r.options()
	for padding := 1; ; {
		body := mcptt.NewRequest(req.Method, req.URI, req.Header.With("Content-Type", "text/plain"), bytes.Repeat([]byte("x"), padding))
		wire := body.Bytes()
		if len(wire) == size {
			return wire
		}
		padding += size - len(wire)
	}
}

func TestSizeLimitIsThatOfTheEngines(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		transport   Transport
		limit, most int
	}{{TCP, 0, defaultMessageBytes}, {TCP, 5000, 5000}, {UDP, 5000, 5000}} {
		r := prepare(t, c.transport)
		r.config.Limits.MessageBytes = c.limit
		r.start()
		_, err := r.config.Limits.Parse(r.sized(c.most + 1))
		require.Error(t, err)
		r.caller.Write(r.addr, r.sized(c.most+1))
		r.caller.Expect("513 OPTIONS")
		r.caller.Write(r.addr, r.sized(c.most))
		r.caller.Expect("200 OPTIONS")
		assert.Zero(t, r.caller.Count("closed"))
	}
}

func TestHeaderPastALimit(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	r.config.Limits = mcptt.Limits{MessageBytes: 5000, HeaderFields: 20}
	r.start()
	r.caller.Write(r.addr, replaced(r.options(), "Content-Length", strings.Repeat("X: y\r\n", 20)+"Content-Length"))
	r.caller.Expect("513 OPTIONS")
	r.caller.Write(r.addr, replaced(r.options(), "Content-Length", strings.Repeat("X", 6000)))
	r.caller.Expect("513 OPTIONS")
	r.caller.Expect("closed")
}

func TestKeepAlive(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	r.caller.Write(r.addr, []byte("\r\n\r\n"))
	r.caller.Expect("pong")
	assert.Equal(t, "200 OPTIONS", r.ask(r.options()))
	assert.Zero(t, r.host.Stats().Malformed)
}

func TestFramerTakesAnyPieces(t *testing.T) {
	t.Parallel()
	messages := []string{
		"A b SIP/2.0\r\nSubject: x\r\n Content-Length: 9\r\nl :\r\n\t4\r\n\r\n\r\n\r\n",
		"A b SIP/2.0\nCONTENT-LENGTH: 1\n\nx",
		"A b SIP/2.0\r\nX: " + strings.Repeat("y", 100) + "\r\nContent-Length: 0\r\n\r\n",
	}
	f := framer{r: bufio.NewReaderSize(iotest.OneByteReader(strings.NewReader(strings.Join(messages, ""))), 16), most: 1000}
	for _, want := range messages {
		got, err := f.next()
		require.NoError(t, err)
		assert.Equal(t, want, string(got))
	}
}

func FuzzFramer(f *testing.F) {
	f.Add([]byte("A b SIP/2.0\r\nv: SIP/2.0/TCP a\r\nl: 2\r\n\r\nxyB\n\n"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		fr := framer{r: bufio.NewReaderSize(bytes.NewReader(stream), 16), most: 200}
		var taken []byte
		for {
			wire, err := fr.next()
			if err != nil {
				return
			}
			taken = slices.Concat(taken, wire)
			require.True(t, len(wire) <= fr.most && bytes.HasPrefix(stream, taken))
		}
	})
}
