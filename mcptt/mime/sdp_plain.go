package mime

import (
	"math"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/mcptt-go/engines/internal/ascii"
)

// plainSDP reads the form that nearly every sender writes: printable ASCII, CRLF line ends, single
// spaces, and only the lines that call control keeps. Pion would take a quarter of a whole decision
// for it. Anything else, every error included, is left to pion, and a fuzz test holds the two equal.
type plainSDP struct {
	SDP
	// The description, with room for the usual parts of it, is one allocation.
	mediaRoom     [2]sdpMedia
	attributeRoom [5]sdp.Attribute
	formatRoom    [2]string
}

// parsePlainSDP returns nil if text is not in the plain form.
func parsePlainSDP(text string) *SDP {
	text, versioned := strings.CutPrefix(text, "v=0\r\n")
	if !versioned {
		return nil
	}
	p := new(plainSDP)
	r := plainReader{SDP: &p.SDP, spareAttributes: p.attributeRoom[:0], spareFormats: p.formatRoom[:0]}
	p.media = p.mediaRoom[:0]
	for text != "" {
		var line string
		if line, text = cutPlainLine(text); line == "" || !r.line(line[0], line[2:]) {
			return nil
		}
	}
	if p.origin.user == "" || p.name == "" || !r.timed || len(p.media) == 0 {
		return nil
	}
	return &p.SDP
}

// cutPlainLine returns a line of the form x=value, or "".
func cutPlainLine(text string) (line, rest string) {
	end := ascii.Printable(text)
	line, rest = text[:end], text[end:]
	rest, ended := strings.CutPrefix(rest, "\r\n")
	if !ended && rest != "" || len(line) < 3 || line[1] != '=' || line[2] == ' ' || line[len(line)-1] == ' ' {
		return "", ""
	}
	return line, rest
}

type plainReader struct {
	*SDP
	timed           bool
	spareAttributes sdpAttributes
	spareFormats    []string
}

func (r *plainReader) line(kind byte, value string) (ok bool) {
	switch {
	case kind == 'm':
		return r.startMedia(value)
	case len(r.media) > 0:
		return r.mediaLine(&r.media[len(r.media)-1], kind, value)
	case kind == 'o' && r.origin.user == "":
		return r.origin.readPlain(value)
	case kind == 's':
		r.name = value
		return true
	case kind == 'c':
		return r.address.readPlain(value)
	case kind == 't' && !r.timed:
		start, stop := cutAt(value, ' ')
		r.timed = plainNumber(start, &r.start) && plainNumber(stop, &r.stop)
		return r.timed
	}
	return kind == 'a' && r.addAttribute(&r.attributes, value)
}

func (r *plainReader) mediaLine(m *sdpMedia, kind byte, value string) bool {
	switch kind {
	case 'i':
		m.title = value
		return true
	case 'c':
		return m.address.readPlain(value)
	case 'b':
		name, amount := cutAt(value, ':')
		m.bandwidth = append(m.bandwidth, sdp.Bandwidth{Type: name})
		return sdpKnownBandwidth(value) && plainNumber(amount, &m.bandwidth[len(m.bandwidth)-1].Bandwidth)
	}
	return kind == 'a' && r.addAttribute(&m.attributes, value)
}

func (r *plainReader) startMedia(value string) bool {
	r.media = slices.Grow(r.media, 1)[:len(r.media)+1]
	m := &r.media[len(r.media)-1]
	var portText string
	m.kind, value = cutAt(value, ' ')
	portText, value = cutAt(value, ' ')
	m.protocol, value = cutAt(value, ' ')
	var port uint64
	if !plainNumber(portText, &port) || port > math.MaxUint16 || m.protocol == "" || value == "" {
		return false
	}
	m.port = uint16(port)
	for value != "" {
		var format string
		if format, value = cutAt(value, ' '); format == "" {
			return false
		}
		m.formats = extend(&r.spareFormats, len(m.formats), format)
	}
	return true
}

func (r *plainReader) addAttribute(to *sdpAttributes, text string) bool {
	key, value := cutAt(text, ':')
	*to = extend(&r.spareAttributes, len(*to), sdp.Attribute{Key: key, Value: value})
	return key != "" && key[len(key)-1] != ' '
}

// extend appends item to all, and returns it together with the count items before it.
func extend[S ~[]T, T any](all *S, count int, item T) S {
	*all = append(*all, item)
	end := len(*all)
	return (*all)[end-count-1 : end : end]
}

func (o *sdpOrigin) readPlain(value string) bool {
	var id, version string
	o.user, value = cutAt(value, ' ')
	id, value = cutAt(value, ' ')
	version, value = cutAt(value, ' ')
	return plainNumber(id, &o.id) && plainNumber(version, &o.version) && o.address.readPlain(value)
}

func (a *sdpAddress) readPlain(value string) bool {
	host, ipv4 := strings.CutPrefix(value, "IN IP4 ")
	if a.ipv6 = false; !ipv4 {
		host, a.ipv6 = strings.CutPrefix(value, "IN IP6 ")
	}
	a.host = host
	return (ipv4 || a.ipv6) && strings.IndexByte(host, ' ') < 0
}

// plainNumber takes up to 19 digits, which cannot overflow.
func plainNumber(text string, to *uint64) bool {
	var n uint64
	for i := range len(text) {
		digit := text[i] - '0'
		if digit > 9 {
			return false
		}
		n = n*10 + uint64(digit)
	}
	*to = n
	return text != "" && len(text) <= 19
}

// cutAt is strings.Cut for a byte that is near the start, where a loop is quicker than a search.
func cutAt(text string, separator byte) (before, after string) {
	for i := range len(text) {
		if text[i] == separator {
			return text[:i], text[i+1:]
		}
	}
	return text, ""
}
