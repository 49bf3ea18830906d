package gosipbridge_test

import (
	"strings"

	"github.com/mcptt-go/engines/internal/testrig/gosip/sip"
)

func generic(name, value string) sip.Header {
	return &sip.GenericHeader{HeaderName: name, Contents: value}
}

func parsed(line string) sip.Header {
	name, value, _ := strings.Cut(line, ": ")
	return &sip.ParsedHeader{GenericHeader: sip.GenericHeader{HeaderName: name, Contents: value}}
}

func newMessage(start, body string, lines ...string) sip.Message {
	m := sip.NewMessage(start)
	for _, line := range lines {
		m.AppendHeader(parsed(line))
	}
	m.SetBody(body, false)
	return m
}
