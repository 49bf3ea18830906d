package mime

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/pion/sdp/v3"
)

// ParseSDP reads a session description. It accepts bare LF line ends, a missing last line end,
// session lines in any order, a missing s= or t= line, "IN IP4" in any case, and media types and protocols of any name.
func ParseSDP(text string) (*SDP, error) {
	var err error
	s := parsePlainSDP(text)
	if s == nil {
		s, err = parseAnySDP(text)
	}
	if err == nil {
		err = s.checkKeys()
	}
	if err != nil {
		return nil, fmt.Errorf("sdp: %w", err)
	}
	for i := range s.media {
		if m := &s.media[i]; m.namesFloor() {
			m.isFloor, m.protocol, m.floor = true, sdpUDP, parseFloorParams(m.fmtp(floorFormat))
		}
	}
	return s, nil
}

func parseAnySDP(text string) (*SDP, error) {
	if !utf8.ValidString(text) {
		text = strings.ToValidUTF8(text, "\uFFFD") // as JSON would, when a call is stored
	}
	s := newSDP()
	var n sdpNormaliser
	normal, err := n.normalise(text, s)
	if err != nil {
		return nil, err
	}
	var parsed sdp.SessionDescription
	if err := parsed.UnmarshalString(normal); err != nil {
		return nil, fmt.Errorf("malformed line: %.100q", strings.TrimPrefix(err.Error(), "sdp: "))
	}
	s.fill(&parsed)
	if len(s.media) == 0 {
		s.media = nil
	}
	return s, nil
}

// newSDP allocates a description together with room for the usual two media sections.
func newSDP() *SDP {
	both := new(struct {
		SDP
		room [2]sdpMedia
	})
	both.media = both.room[:0]
	return &both.SDP
}

func (s *SDP) fill(parsed *sdp.SessionDescription) {
	o := &parsed.Origin
	s.origin = sdpOrigin{o.Username, o.SessionID, o.SessionVersion, sdpAddress{o.UnicastAddress, o.AddressType == "IP6"}}
	s.name = string(parsed.SessionName)
	s.address = sdpAddressOf(parsed.ConnectionInformation)
	s.start, s.stop = parsed.TimeDescriptions[0].Timing.StartTime, parsed.TimeDescriptions[0].Timing.StopTime
	s.attributes = sdpTrimNames(parsed.Attributes)
	for i, from := range parsed.MediaDescriptions {
		m := &s.media[i]
		m.port = uint16(from.MediaName.Port.Value)
		m.formats = from.MediaName.Formats
		m.address = sdpAddressOf(from.ConnectionInformation)
		m.bandwidth = from.Bandwidth
		m.attributes = sdpTrimNames(from.Attributes)
		if from.MediaTitle != nil {
			m.title = string(*from.MediaTitle)
		}
	}
}

func sdpAddressOf(c *sdp.ConnectionInformation) sdpAddress {
	if c == nil || c.Address == nil {
		return sdpAddress{}
	}
	return sdpAddress{c.Address.Address, c.AddressType == "IP6"}
}

func sdpTrimNames(as []sdp.Attribute) sdpAttributes {
	for i := range as {
		as[i].Key = sdpTrim(as[i].Key)
	}
	return as
}

// sdpNormaliser rewrites a description into the narrow form that pion reads, and reads safely:
// pion takes surplus fields for a new line, and slices out of range on a stray CR.
type sdpNormaliser struct {
	out strings.Builder

	// The session lines, held back until their order can be put right.
	version, origin, name, connection, timing string
	attributes                                []string
}

// normalise also starts each media section of s. Pion knows only closed lists of media types
// and protocols, so those two tokens go straight to s and pion sees stand-ins.
func (n *sdpNormaliser) normalise(text string, s *SDP) (string, error) {
	if strings.IndexByte(text, 0) >= 0 {
		return "", errors.New("NUL byte")
	}
	n.out.Grow(len(text) + len("s=-\r\nt=0 0\r\n"))
	for number := 1; text != ""; number++ {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		if line = sdpTrim(line); line == "" {
			continue
		}
		if err := n.line(line, s); err != nil {
			return "", fmt.Errorf("line %d: %w", number, err)
		}
	}
	if len(s.media) == 0 {
		if err := n.writeSession(); err != nil {
			return "", err
		}
	}
	return n.out.String(), nil
}

func (n *sdpNormaliser) line(line string, s *SDP) error {
	if len(line) < 2 || line[1] != '=' {
		return errors.New("not of the form x=value")
	}
	if strings.IndexByte(line, '\r') >= 0 {
		return errors.New("CR inside a line")
	}
	kind, value := line[0], sdpTrim(line[2:])
	if kind == 'c' || kind == 'o' {
		value = sdpUpperNetwork(value)
	}
	switch {
	case kind == 'v' && n.version != "", kind == 'o' && n.origin != "":
		return fmt.Errorf("a second %c= line", kind)
	case kind == 'v' && value != "0":
		return errors.New("version is not 0")
	case kind == 'o' && sdpCountFields(value) != 6,
		kind == 'c' && sdpCountFields(value) != 3,
		kind == 't' && sdpCountFields(value) != 2:
		return fmt.Errorf("wrong number of fields in %c=", kind)
	case kind == 'm':
		return n.startMedia(value, s)
	case value == "":
	case len(s.media) == 0:
		n.holdSessionLine(kind, value)
	case kind == 'a', kind == 'i', kind == 'c', kind == 'b' && sdpKnownBandwidth(value):
		n.write(line[:2], value)
	}
	return nil
}

func (n *sdpNormaliser) holdSessionLine(kind byte, value string) {
	switch kind {
	case 'v':
		n.version = value
	case 'o':
		n.origin = value
	case 's':
		n.name = value
	case 'c':
		n.connection = value
	case 't':
		if n.timing == "" {
			n.timing = value
		}
	case 'a':
		n.attributes = append(n.attributes, value)
	}
}

func (n *sdpNormaliser) writeSession() error {
	if n.version == "" || n.origin == "" {
		return errors.New("no v= and o= lines at the start")
	}
	if n.name == "" {
		n.name = "-"
	}
	if n.timing == "" {
		n.timing = "0 0"
	}
	n.write("v=0\no=", n.origin)
	n.write("s=", n.name)
	if n.connection != "" {
		n.write("c=", n.connection)
	}
	n.write("t=", n.timing)
	for _, attribute := range n.attributes {
		n.write("a=", attribute)
	}
	return nil
}

func (n *sdpNormaliser) startMedia(value string, s *SDP) error {
	if len(s.media) == 0 {
		if err := n.writeSession(); err != nil {
			return err
		}
	}
	kind, rest := sdpCutField(value)
	port, rest := sdpCutField(rest)
	protocol, formats := sdpCutField(rest)
	if protocol == "" {
		return errors.New("wrong number of fields in m=")
	}
	s.media = append(s.media, sdpMedia{kind: kind, protocol: protocol})
	n.out.WriteString("m=audio ")
	n.out.WriteString(port)
	n.write(" UDP ", formats)
	return nil
}

func (n *sdpNormaliser) write(prefix, value string) {
	n.out.WriteString(prefix)
	n.out.WriteString(value)
	n.out.WriteByte('\n')
}

// sdpUpperNetwork writes the "IN IP4" before the last field of a line in upper case.
func sdpUpperNetwork(value string) string {
	fields := strings.FieldsFunc(value, func(c rune) bool { return c == ' ' || c == '\t' })
	for i := max(len(fields)-3, 0); i < len(fields)-1; i++ {
		fields[i] = strings.ToUpper(fields[i])
	}
	return strings.Join(fields, " ")
}

// sdpKnownBandwidth tells the b= lines that we keep from those to ignore (RFC 8866 section 5.8).
func sdpKnownBandwidth(value string) bool {
	switch kind, amount, _ := strings.Cut(value, ":"); kind {
	case "AS", "CT", "RR", "RS", "TIAS":
		_, err := strconv.ParseUint(amount, 10, 64)
		return err == nil
	}
	return false
}

func sdpIsSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }

func sdpTrim(text string) string {
	for text != "" && sdpIsSpace(text[0]) {
		text = text[1:]
	}
	for text != "" && sdpIsSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

func sdpCutField(text string) (field, rest string) {
	text = sdpTrim(text)
	for i := range len(text) {
		if sdpIsSpace(text[i]) {
			return text[:i], sdpTrim(text[i:])
		}
	}
	return text, ""
}

func sdpCountFields(text string) (count int) {
	for ; text != ""; count++ {
		_, text = sdpCutField(text)
	}
	return count
}
