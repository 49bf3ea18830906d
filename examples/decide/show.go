package main

import (
	"bytes"
	"fmt"
	"io"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func show(name string, data []byte) (report, error) {
	if text := bytes.TrimLeft(asUTF8(data), "\uFEFF \t\r\n"); bytes.HasPrefix(text, []byte("<")) {
		return showXML(name, data)
	}
	message, err := parseMessage(name, data)
	if err != nil {
		return nil, err
	}
	var shown messageReport
	var fault *mcptt.Fault
	switch m := message.(type) {
	case *mcptt.Request:
		shown, fault = newMessageReport(m.Header, m.Body), m.Fault
		shown.Method = m.Method
	case *mcptt.Response:
		shown, fault = newMessageReport(m.Header, m.Body), m.Fault
		shown.Status = m.Status
	}
	if fault != nil {
		return nil, fmt.Errorf("%s: %w", name, fault)
	}
	return shown, nil
}

type messageReport struct {
	Method      mcptt.Method       `json:"method,omitempty"`
	Status      mcptt.Status       `json:"status,omitempty"`
	SessionType mcptt.SessionType  `json:"session_type,omitempty"`
	RequestURI  mcptt.URI          `json:"mcptt_request_uri,omitempty"`
	CallingUser mcptt.URI          `json:"calling_user,omitempty"`
	Emergency   bool               `json:"emergency,omitempty"`
	IsFocus     bool               `json:"isfocus,omitempty"`
	AnswerMode  mcptt.AnswerMode   `json:"answer_mode,omitempty"`
	Entries     []mcptt.URI        `json:"entries,omitempty"`
	Codec       mime.Codec         `json:"codec,omitempty"`
	Encrypted   []mime.ElementName `json:"encrypted,omitempty"`
}

func newMessageReport(header mcptt.Header, body mime.Body) messageReport {
	_, tags := header.Contact()
	r := messageReport{IsFocus: tags.IsFocus, AnswerMode: header.AnswerMode().Mode, Codec: body.SDP.Codec()}
	if info := body.Info; info != nil {
		r.SessionType, r.RequestURI, r.CallingUser = info.SessionType, info.RequestURI, info.CallingUser
		r.Emergency, r.Encrypted = info.Emergency.IsTrue(), info.Encrypted
	}
	if body.List != nil {
		r.Entries = body.List.Entries
	}
	return r
}

func (r messageReport) print(w io.Writer) {
	switch {
	case r.Method != "":
		fmt.Fprintln(w, r.Method, "request")
	case r.Status != 0:
		fmt.Fprintln(w, r.Status, "response")
	default:
		fmt.Fprintln(w, "message body")
	}
	printField(w, "session type", string(r.SessionType))
	printField(w, "mcptt-request-uri", string(r.RequestURI))
	printField(w, "calling user", string(r.CallingUser))
	if r.Emergency {
		printField(w, "emergency", "yes")
	}
	if r.IsFocus {
		printField(w, "isfocus", "yes")
	}
	printField(w, "answer mode", string(r.AnswerMode))
	for _, entry := range r.Entries {
		printField(w, "entry", string(entry))
	}
	printField(w, "codec", string(r.Codec))
	for _, element := range r.Encrypted {
		printField(w, "encrypted", "<"+string(element)+">")
	}
}

// bodyTypes are the message bodies that can be shown on their own.
var bodyTypes = []mime.Type{mime.TypeInfo, mime.TypeResourceList}

func showXML(name string, data []byte) (report, error) {
	shown, err := showDocument(name, data)
	if err == nil {
		return shown, nil
	}
	for _, kind := range bodyTypes {
		if body, bodyErr := mime.Decode(string(kind), string(data), mime.Limits{}); bodyErr == nil {
			return newMessageReport(nil, body), nil
		}
	}
	return nil, err
}
