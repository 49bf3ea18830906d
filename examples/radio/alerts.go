package main

import (
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

func (r *radio) alert(args []string) error {
	if len(args) == 0 {
		return r.do(client.Alert{})
	}
	return with(r, args, aGroup, func(ids []mcptt.GroupID) client.Command { return client.Alert{Group: ids[0]} })
}

func (r *radio) cancelAlert(args []string) error {
	users, err := findAll[mcptt.UserID](r.book, args[1:], aUser)
	if err != nil {
		return err
	}
	return with(r, args[:1], aGroup, func(ids []mcptt.GroupID) client.Command {
		return client.CancelAlert{Group: ids[0], User: append(users, r.user)[0]}
	})
}

func (r *radio) cancelGroupEmergency(args []string) error {
	return with(r, args, aGroup, func(ids []mcptt.GroupID) client.Command { return client.CancelGroupEmergency{Group: ids[0]} })
}

func (r *radio) describeAlert(n mcptt.Notice) string {
	in := ""
	if n.Group != "" {
		in = " in " + short(r.book, n.Group)
	}
	switch own := n.Kind == mcptt.NoticeAlert; {
	case own && n.Alert:
		return "your ALERT stands" + in
	case own:
		return "your alert is over" + in
	case !n.Alert:
		return "the alert of " + short(r.book, n.Peer) + " is over" + in
	}
	text := "ALERT from " + r.party("", n.Peer, n.PeerAlias) + in
	if latitude, longitude, known := n.Location.Degrees(); known {
		text += fmt.Sprintf(" at %.5f, %.5f", latitude, longitude)
	}
	return text
}
