package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// event is one line of -json.
type event struct {
	Event string `json:"event"`
	// What says what has failed.
	What     string            `json:"what,omitempty"`
	Call     mcptt.LegID       `json:"call,omitempty"`
	Type     mcptt.SessionType `json:"type,omitempty"`
	Priority mcptt.Priority    `json:"priority,omitempty"`
	Peer     mcptt.UserID      `json:"peer,omitempty"`
	Group    mcptt.GroupID     `json:"group,omitempty"`
	Alias    mcptt.AliasID     `json:"alias,omitempty"`
	Client   mcptt.ClientID    `json:"client,omitempty"`
	Mode     mcptt.AnswerMode  `json:"mode,omitempty"`
	Alert    bool              `json:"alert,omitempty"`
	// Latitude and Longitude came with an alert, and are in degrees.
	Latitude  float64 `json:"latitude,omitempty"`
	Longitude float64 `json:"longitude,omitempty"`
	Status    int     `json:"status,omitempty"`
	Warning   int     `json:"warning,omitempty"`
	Reason    string  `json:"reason,omitempty"`
	// Position is a place in the queue for the floor.
	Position uint8 `json:"position,omitempty"`
	// Retry is in seconds.
	Retry float64 `json:"retry,omitempty"`
	// Text is the event in words.
	Text string `json:"text"`
}

// failures are all one event, so that a script waits for either its success or "failed".
var failures = map[mcptt.NoticeKind]string{
	mcptt.NoticeLogOnFailed: "log-on", mcptt.NoticeFailed: "call", mcptt.NoticeAffiliationRefused: "affiliation",
	mcptt.NoticeAliasRefused: "alias", mcptt.NoticeNotAuthorised: "right", mcptt.NoticeRequestFailed: "request",
}

func (r *radio) showNotice(n mcptt.Notice) {
	if n.Kind == mcptt.NoticeKey {
		return
	}
	e := event{
		Event: string(n.Kind), What: failures[n.Kind], Call: n.Leg, Type: n.Type, Priority: n.Priority, Peer: n.Peer, Group: n.Group,
		Alias: n.Alias, Client: n.Client, Mode: n.AnswerMode, Alert: n.Alert,
		Status: int(n.Status), Warning: int(n.Warning), Reason: n.Reason, Retry: n.Retry.Seconds(),
	}
	if n.Alert {
		e.Latitude, e.Longitude, _ = n.Location.Degrees()
	}
	t := plain
	switch {
	case e.What != "":
		e.Event, t = "failed", warning
	case n.Kind == mcptt.NoticeAlert && n.Alert:
		e.Event, t = "alert-confirmed", urgent
	case n.Kind == mcptt.NoticeAlert:
		e.Event = "alert-ended"
	case n.Kind == mcptt.NoticeMemberAlert && n.Alert:
		e.Event, t = "alert", urgent
	case n.Kind == mcptt.NoticeMemberAlert:
		e.Event = "alert-cancelled"
	case n.Priority != mcptt.Normal && n.Kind != mcptt.NoticeEnded:
		t = urgent
	case n.Kind == mcptt.NoticeReconnecting, n.Kind == mcptt.NoticeRinging:
		t = warning
	case n.Kind == mcptt.NoticeLoggedOn, n.Kind == mcptt.NoticeEstablished:
		t = good
	}
	text := r.describe(n) + cause(n)
	if n.Leg != 0 {
		text = fmt.Sprintf("call %d: %s", n.Leg, text)
	}
	r.show(e, t, text)
	if n.Alert && (n.Kind == mcptt.NoticeIncoming || n.Kind == mcptt.NoticePriority) { // a script need not know how it came
		n.Kind = mcptt.NoticeMemberAlert
		r.showNotice(n)
	}
}

func (r *radio) show(e event, t tone, text string) {
	if e.Text = text; r.json {
		_ = json.NewEncoder(r.console.out).Encode(e) // there is nowhere else to say that the output has gone
		return
	}
	r.console.println(t, time.Now().Format(time.TimeOnly)+"  "+text)
}

// showText shows the answer to a question.
func (r *radio) showText(name, text string) {
	if r.json {
		r.show(event{Event: name}, plain, text)
	} else {
		r.console.println(plain, text)
	}
}

func (r *radio) describe(n mcptt.Notice) string {
	peer, group, alias := short(r.book, n.Peer), short(r.book, n.Group), short(r.book, n.Alias)
	party, whose := r.party(n.Group, n.Peer, n.PeerAlias), ""
	if n.Peer != "" {
		whose = peer + ": "
	}
	switch n.Kind {
	case mcptt.NoticeLoggedOn:
		return "logged on"
	case mcptt.NoticeLoggedOff:
		return "logged off"
	case mcptt.NoticeLogOnFailed:
		return "the log-on was refused"
	case mcptt.NoticeReconnecting:
		return fmt.Sprintf("off the air, next try in %s", n.Retry.Round(100*time.Millisecond))
	case mcptt.NoticeSettings:
		if n.Client != r.device {
			return fmt.Sprintf("your device %s answers in %s mode", printable(string(n.Client)), n.AnswerMode)
		}
		return fmt.Sprintf("answering in %s mode", n.AnswerMode)

	case mcptt.NoticeWatching:
		return "watching " + peer
	case mcptt.NoticeAffiliated:
		return whose + "affiliated to " + group
	case mcptt.NoticeDeaffiliated:
		return whose + "no longer affiliated to " + group
	case mcptt.NoticeAffiliationRefused:
		return whose + "the change for " + group + " was refused"
	case mcptt.NoticeAliasActivated:
		return "you are now " + alias
	case mcptt.NoticeAliasDeactivated:
		return "you are no longer " + alias
	case mcptt.NoticeAliasRefused:
		return "the change for " + alias + " was refused"

	case mcptt.NoticeCalling:
		return fmt.Sprintf("placing %s to %s", callKind(n.Priority, n.Type), party)
	case mcptt.NoticeIncoming:
		return r.describeIncoming(n)
	case mcptt.NoticeRinging:
		return `ringing: type "answer" or "hangup"`
	case mcptt.NoticeProgress:
		if n.Leg == 0 && n.Alert {
			return "your ALERT to " + group + " has NOT gone out yet"
		}
		if n.Reason != "" {
			return "held"
		}
		return "waiting for an answer"
	case mcptt.NoticeRedirected:
		return "that is " + peer
	case mcptt.NoticeEstablished:
		return "connected with " + party
	case mcptt.NoticeFailed:
		return "could not reach " + party
	case mcptt.NoticeEnded:
		return "ended"
	case mcptt.NoticePriority:
		if n.Priority == mcptt.Normal {
			return "back to normal with " + party
		}
		if n.Group != "" && n.Peer != "" {
			party += " (" + peer + ")"
		}
		return strings.ToUpper(string(n.Priority)) + " with " + party
	case mcptt.NoticeAlert, mcptt.NoticeMemberAlert:
		return r.describeAlert(n)
	case mcptt.NoticeNotAuthorised:
		return "not allowed"
	case mcptt.NoticeRequestFailed:
		if n.Alert {
			return "your ALERT to " + group + " has NOT gone out"
		}
		return strings.TrimSpace(whose + "a request failed " + group + alias)
	}
	return n.String()
}

func (r *radio) describeIncoming(n mcptt.Notice) string {
	text := callKind(n.Priority, n.Type)
	if n.Peer != "" {
		text += " from " + r.party("", n.Peer, n.PeerAlias)
	}
	if n.Group != "" {
		text += " in " + short(r.book, n.Group)
	}
	if n.Alert {
		text += ", with an ALERT"
	}
	return text
}

// party names the other side of a call.
func (r *radio) party(group mcptt.GroupID, peer mcptt.UserID, alias mcptt.AliasID) string {
	switch {
	case group != "":
		return short(r.book, group)
	case peer == "":
		return "an alias"
	case alias != "":
		return short(r.book, peer) + " (" + short(r.book, alias) + ")"
	}
	return short(r.book, peer)
}

func callKind(priority mcptt.Priority, t mcptt.SessionType) string {
	kind := "private call"
	if t == mime.Prearranged || t == mime.Chat {
		kind = "group call"
	}
	if priority != mcptt.Normal {
		return "an " + strings.ToUpper(string(priority)) + " " + kind
	}
	return "a " + kind
}

// cause says why, as far as the notice knows.
func cause(n mcptt.Notice) string {
	var parts []string
	if n.Reason != "" {
		parts = append(parts, n.Reason)
	}
	if n.Release != "" {
		parts = append(parts, string(n.Release))
	}
	if n.Status >= mcptt.StatusMultipleChoices {
		parts = append(parts, strings.TrimSpace(fmt.Sprint(int(n.Status), " ", n.Status.Text())))
	}
	if n.Warning != 0 {
		parts = append(parts, "warning "+n.Warning.String())
	}
	if len(parts) == 0 {
		return ""
	}
	return " (" + printable(strings.Join(parts, "; ")) + ")"
}
