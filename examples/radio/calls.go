package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func (r *radio) call(args []string) error {
	target, err := r.book.find(args[0], aUser, aGroup, anAlias)
	if err != nil {
		return err
	}
	return r.place(target, mcptt.Normal)
}

func (r *radio) place(target contact, priority mcptt.Priority) error {
	state := r.client.State()
	session, _ := state.Session()
	idle := session != "" && !slices.ContainsFunc(state.Calls(), func(c client.CallInfo) bool { return c.PreEstablished })
	switch target.kind {
	case aUser:
		return r.do(client.PrivateCall{To: mcptt.UserID(target.id), Emergency: priority == mcptt.Emergency, PreEstablished: idle})
	case anAlias:
		return r.do(client.PrivateCall{ToAlias: mcptt.AliasID(target.id), Emergency: priority == mcptt.Emergency, PreEstablished: idle})
	}
	call := client.GroupCall{Group: mcptt.GroupID(target.id), Priority: priority, PreEstablished: idle}
	if target.chat {
		call.Type = mime.Chat
	}
	return r.do(call)
}

// emergency raises the call that the user is in already, with the target if one is named.
func (r *radio) emergency(args []string) error {
	var target contact
	if len(args) > 0 {
		var err error
		if target, err = r.book.find(args[0], aUser, aGroup, anAlias); err != nil {
			return err
		}
	}
	leg, err := r.pick(nil, func(c client.CallInfo) bool {
		named := target.id.Equal(mcptt.URI(c.Group)) || c.Group == "" && target.id.Equal(mcptt.URI(c.Peer))
		return c.Phase == client.Established && (len(args) == 0 || named)
	})
	switch {
	case err == nil:
		return r.do(client.Raise{Leg: leg, Priority: mcptt.Emergency})
	case len(args) == 0:
		return errors.New("you are in no call: name a group or a user")
	}
	// A client has one call with a group, so one that has yet to connect must give way.
	if leg, err := r.pick(nil, func(c client.CallInfo) bool {
		return target.id.Equal(mcptt.URI(c.Group)) && (c.Priority != mcptt.Emergency || !c.Outgoing)
	}); err == nil {
		if err := r.do(client.HangUp{Leg: leg}); err != nil {
			return err
		}
	}
	return r.place(target, mcptt.Emergency)
}

func (r *radio) cancel(args []string) error {
	leg, err := r.pick(args, func(c client.CallInfo) bool { return c.Priority != mcptt.Normal })
	switch {
	case err == nil:
		return r.do(client.CancelPriority{Leg: leg})
	case len(args) > 0 || !bool(r.client.State().MES()):
		return errors.New("there is no such emergency")
	}
	if err := r.do(client.ClearEmergency{}); err != nil {
		return err
	}
	r.show(event{Event: "emergency-cleared"}, good, "your emergency state is cleared")
	return nil
}

func (r *radio) answer(args []string) error {
	leg, err := r.pick(args, func(c client.CallInfo) bool { return c.Phase == client.Ringing })
	if err != nil {
		return fmt.Errorf("%w to answer", err)
	}
	return r.do(client.Answer{Leg: leg})
}

func (r *radio) hangUp(args []string) error {
	leg, err := r.pick(args, func(client.CallInfo) bool { return true })
	if err != nil {
		return err
	}
	return r.do(client.HangUp{Leg: leg})
}

// pick returns the call whose number is given, or else the newest, among those that fit.
func (r *radio) pick(args []string, fits func(client.CallInfo) bool) (mcptt.LegID, error) {
	for _, c := range slices.Backward(r.client.State().Calls()) {
		if fits(c) && (len(args) == 0 || args[0] == fmt.Sprint(c.Leg)) {
			return c.Leg, nil
		}
	}
	if len(args) > 0 {
		return 0, errors.New("there is no call " + args[0])
	}
	return 0, errors.New("there is no call")
}
