package mime

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/pion/sdp/v3"
)

const (
	sdpKeyManagement = "key-mgmt"
	sdpMIKEY         = "mikey"
)

func sdpIsKeyManagement(a sdp.Attribute) bool { return sdpIs(a.Key, sdpKeyManagement) }

func sdpIsMIKEY(a sdp.Attribute) bool {
	if !sdpIsKeyManagement(a) {
		return false
	}
	protocol, _ := sdpCutField(a.Value)
	return sdpIs(protocol, sdpMIKEY)
}

// keyMessage returns the MIKEY message of one section, or nil.
func (as sdpAttributes) keyMessage() (message []byte, err error) {
	for _, a := range as {
		if !sdpIsMIKEY(a) {
			continue
		}
		_, data := sdpCutField(a.Value)
		decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(data, "="))
		if err != nil || len(decoded) == 0 {
			return nil, errors.New("a=key-mgmt:mikey holds no valid base64")
		}
		if message != nil && !bytes.Equal(message, decoded) {
			return nil, errors.New("two different a=key-mgmt:mikey lines in one section")
		}
		message = decoded
	}
	return message, nil
}

// checkKeys refuses a broken key message: taken as absent, it would turn a secure call into a plain one.
func (s *SDP) checkKeys() error {
	_, err := s.attributes.keyMessage()
	for i := 0; err == nil && i < len(s.media); i++ {
		_, err = s.media[i].attributes.keyMessage()
	}
	return err
}

// KeyMessage returns the decoded MIKEY message of a=key-mgmt (RFC 4567), or nil if there is none.
// That of the speech line comes first, then the session's, then that of any other live line.
func (s *SDP) KeyMessage() []byte {
	if s == nil {
		return nil
	}
	var message []byte
	try := func(as sdpAttributes) {
		if message == nil {
			message, _ = as.keyMessage() // ParseSDP has checked it
		}
	}
	if speech := s.speech(); speech != nil {
		try(speech.attributes)
	}
	try(s.attributes)
	for i := range s.media {
		if s.media[i].live() {
			try(s.media[i].attributes)
		}
	}
	return message
}

// WithKeyMessage returns s with this MIKEY message, at session level, in place of any that it had.
// An empty message removes them.
func (s *SDP) WithKeyMessage(message []byte) *SDP {
	if s == nil {
		return nil
	}
	c := s.clone()
	c.attributes = c.attributes.without(sdpIsMIKEY)
	for i := range c.media {
		c.media[i].attributes = c.media[i].attributes.without(sdpIsMIKEY)
	}
	if len(message) > 0 {
		value := sdpMIKEY + " " + base64.StdEncoding.EncodeToString(message)
		c.attributes = append(c.attributes, sdp.Attribute{Key: sdpKeyManagement, Value: value})
	}
	return c
}
