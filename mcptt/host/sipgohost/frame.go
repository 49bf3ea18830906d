package sipgohost

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"net"
	"strconv"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// defaultMessageBytes is that of mcptt.Limits.
const defaultMessageBytes = 1 << 20

func (h *Host) readDatagrams(g *gate) {
	buf := make([]byte, 1<<16)
	for {
		n, source, err := g.udp.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && len(bytes.Trim(buf[:n], "\r\n\x00")) > 0 { // anything else is a keep-alive
			h.layer.Receive(siplayer.Path{Gate: &g.Gate, Hop: siphost.Hop{Addr: plain(source), Transport: siphost.UDP}}, buf[:n])
		}
	}
}

// readStream returns when the connection ends, or when it is no longer clear where a message does.
func (h *Host) readStream(s *stream, conn net.Conn) {
	from := s.path()
	from.Hop.Addr = s.addr
	f := framer{r: bufio.NewReaderSize(conn, readBuffer), most: cmp.Or(h.config.Limits.MessageBytes, defaultMessageBytes)}
	for {
		_ = conn.SetReadDeadline(time.Time{})
		if f.skipKeepAlives(s.emptyLine) != nil {
			return
		}
		_ = conn.SetReadDeadline(time.Now().Add(ioTimeout))
		wire, err := f.next()
		var fault *mcptt.Fault
		switch {
		case err == nil:
			h.layer.Receive(from, wire)
		case !errors.As(err, &fault):
			return
		default:
			if h.layer.Unreadable(from, wire, fault); !f.skipBody() {
				return
			}
		}
	}
}

// emptyLine answers each double CRLF, unless we are the side that pings (RFC 5626).
func (s *stream) emptyLine(nth int) {
	if s.pongs != nil {
		signal(s.pongs)
	} else if nth%2 == 0 {
		s.Write(siplayer.Packet{Wire: []byte("\r\n")})
	}
}

// framer cuts a stream into messages (RFC 3261 section 18.3).
type framer struct {
	r    *bufio.Reader
	most int
	buf  bytes.Buffer
	// unread is the length of a body that was too large to take.
	unread int64
}

// skipKeepAlives waits for a message to begin, and reports each empty line before it.
func (f *framer) skipKeepAlives(emptyLine func(nth int)) error {
	for lines := 0; ; {
		c, err := f.r.ReadByte()
		switch {
		case err != nil:
			return err
		case c == '\n':
			lines++
			emptyLine(lines)
		case c != '\r':
			return f.r.UnreadByte()
		}
	}
}

// next returns a message, valid until the next call. With a *mcptt.Fault it returns the header.
func (f *framer) next() ([]byte, error) {
	if f.buf.Reset(); f.buf.Cap() > readBuffer {
		f.buf = bytes.Buffer{}
	}
	for start := 0; ; {
		part, err := f.r.ReadSlice('\n')
		if f.buf.Write(part); f.buf.Len() > f.most {
			return f.buf.Bytes(), f.tooLarge()
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if line := f.buf.Bytes()[start:]; string(line) == "\r\n" || string(line) == "\n" {
			break
		}
		start = f.buf.Len()
	}
	length, known := siplayer.ContentLength(f.buf.Bytes())
	switch {
	case !known:
		return f.buf.Bytes(), &mcptt.Fault{Status: mcptt.StatusBadRequest, Cause: "a message on a stream needs one Content-Length"}
	case length > int64(f.most-f.buf.Len()):
		f.unread = length
		return f.buf.Bytes(), f.tooLarge()
	}
	_, err := io.CopyN(&f.buf, f.r, length)
	return f.buf.Bytes(), err
}

func (f *framer) tooLarge() *mcptt.Fault {
	return &mcptt.Fault{Status: mcptt.StatusMessageTooLarge, Cause: "the message has more than " + strconv.Itoa(f.most) + " bytes"}
}

// skipBody saves a connection, which many calls may share, from one message that was too large.
func (f *framer) skipBody() bool {
	skipped, err := io.CopyN(io.Discard, f.r, f.unread)
	f.unread = 0
	return skipped > 0 && err == nil
}
