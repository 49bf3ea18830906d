package mcptttest

import (
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Trace is what happened on a Network, in order.
type Trace []Entry

// Entry is a Message, Control or Packet that crossed from From to To, a Notice to the user From, or a
// Note of a command or timer there.
type Entry struct {
	// At is the time since the network began.
	At       time.Duration
	From, To string

	Message mcptt.Message
	Control *mcptt.Control
	Packet  floor.Packet
	// Cause is the decision that sent the Message or Control.
	Cause  mcptt.Decision
	Notice *mcptt.Notice
	Note   string
}

// String gives one line for each entry: a transcript that a person can review and a test can keep.
func (t Trace) String() string {
	var b strings.Builder
	var now time.Duration
	for _, e := range t {
		if e.At != now {
			now = e.At
			fmt.Fprintf(&b, "-- %v --\n", now)
		}
		b.WriteString(e.String() + "\n")
	}
	return b.String()
}

// String gives the entry in one line.
func (e Entry) String() string {
	switch {
	case e.Notice != nil:
		return e.From + " sees: " + e.Summary()
	case e.To == "":
		return e.From + ": " + e.Summary()
	}
	return strings.TrimSpace(fmt.Sprintf("  %s -> %s: %s  %s", e.From, e.To, e.Summary(), e.Source()))
}

// Summary says what crossed, with the header fields and elements that steer a call.
func (e Entry) Summary() string {
	switch {
	case e.Notice != nil:
		return e.Notice.String()
	case e.Message == nil && e.Control == nil && e.Packet == nil:
		return e.Note
	}
	if details := e.details(); len(details) > 0 {
		return e.label() + " (" + strings.Join(details, ", ") + ")"
	}
	return e.label()
}

// Source names the clause and step that sent the entry's message, or is empty.
func (e Entry) Source() string {
	clause, step := string(e.Cause.Clause), string(e.Cause.Step)
	received, number, paragraph := strings.Cut(step, "/")
	switch {
	case clause == "":
		return ""
	case step == "":
	case strings.HasPrefix(clause, "RFC"):
		clause += " section " + step
	case paragraph:
		clause += " on " + received + ", step " + number
	case step == "200", step == "300", step == "18x", step == "4xx":
		clause += " on " + step
	case '0' <= step[0] && step[0] <= '9':
		clause += " step " + step
	default:
		clause += ": " + step
	}
	return "[" + clause + "]"
}

func (e Entry) label() string {
	switch m := e.Message.(type) {
	case *mcptt.Request:
		return string(m.Method)
	case *mcptt.Response:
		if m.Method == mcptt.MethodInvite {
			return fmt.Sprint(int(m.Status))
		}
		return fmt.Sprintf("%d %s", m.Status, m.Method)
	}
	if e.Packet != nil {
		return fmt.Sprint(e.Packet)
	}
	if e.Control == nil {
		return "a message"
	}
	return "media " + string(e.Control.Kind)
}

func content(m mcptt.Message) (mcptt.Header, mime.Body) {
	switch m := m.(type) {
	case *mcptt.Request:
		return m.Header, m.Body
	case *mcptt.Response:
		return m.Header, m.Body
	}
	return nil, mime.Body{}
}

type words []string

func (w *words) add(present bool, format string, args ...any) {
	if present {
		*w = append(*w, fmt.Sprintf(format, args...))
	}
}

func (w *words) flag(name string, f mime.Flag) {
	w.add(f == mime.True, "%s", name)
	w.add(f == mime.False, "no %s", name)
}

func (e Entry) details() words {
	if e.Packet != nil {
		return packetDetails(e.Packet)
	}
	var w words
	if c := e.Control; c != nil {
		w.add(c.Reply != "", "%s", c.Reply)
		w.add(c.Status != 0, "%d", c.Status)
		w.add(c.Warning != 0, "warning %d", int(c.Warning))
		w.add(c.Release != "", "%s", c.Release)
		return w
	}
	h, body := content(e.Message)
	if info := body.Info; info != nil {
		w.add(info.SessionType != "", "%s", info.SessionType)
		w.add(info.RequestURI != "", "for %s", userPart(string(info.RequestURI)))
		w.add(info.CallingAlias != "", "as %s", userPart(string(info.CallingAlias)))
		w.flag("emergency", info.Emergency)
		w.flag("imminent peril", info.ImminentPeril)
		w.flag("alert", info.Alert)
		w.add(info.Required.IsTrue(), "required members")
		w.add(info.Transfer.IsTrue(), "transferred")
		w.add(info.Forwarding.IsTrue(), "forwarded")
		w.add(info.RequestType != "", "%s", info.RequestType)
		w.add(info.ResponseType != "", "%s", info.ResponseType)
		w.add(info.ForwardingReason != "", "%s", info.ForwardingReason)
		w.add(info.ReleaseReason != "", "%q", info.ReleaseReason)
	}
	if body.List != nil {
		var names []string
		for _, entry := range body.List.Entries {
			names = append(names, userPart(string(entry)))
		}
		w.add(true, "to %s", strings.Join(names, "+"))
	}
	w.add(h.AnswerMode().Mode != "", "answer %s", h.AnswerMode().Mode)
	w.add(h.PrivAnswerMode().Mode != "", "forced %s", h.PrivAnswerMode().Mode)
	w.add(h.Get("Resource-Priority") != "", "%s", h.Get("Resource-Priority"))
	w.add(h.AnswerState() != "", "%s", h.AnswerState())
	w.add(h.Warning() != 0, "warning %d", int(h.Warning()))
	w.add(h.Get("Min-SE") != "", "Min-SE %s", h.Get("Min-SE"))
	w.add(strings.Contains(h.Get("Refer-To"), "method=BYE"), "leave")
	w.add(strings.HasPrefix(h.Get("Subscription-State"), "terminated"), "terminated")
	w.add(body.SDP.KeyMessage() != nil, "key")
	w.add(body.Location != nil, "location")
	w.add(body.FloorRequest != nil, "current speaker")
	if body.Conference != nil {
		w.add(true, "%d users", len(body.Conference.Users))
	}
	return w
}
