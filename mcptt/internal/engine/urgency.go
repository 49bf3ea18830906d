package engine

import (
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// CallsForHelp reports whether mcptt-info indicates an emergency, imminent peril or an emergency
// alert. Every limit that makes an exception for one asks here, or asks Urgent.
func CallsForHelp(info *mime.Info) bool {
	return info != nil && (PriorityOf(info) != mcptt.Normal || info.Alert.IsTrue())
}

// Urgent reports whether a request may use the room that limits on load keep back, on its own word:
// an INVITE, re-INVITE, REFER or MESSAGE that calls for help. So may one that leaves or forwards a
// call which was admitted already, and may have been an emergency.
func Urgent(req *mcptt.Request) bool {
	info := req.Body.Info
	if sealedUrgent(req) {
		return true
	}
	switch req.Method {
	case mcptt.MethodMessage:
		return CallsForHelp(info) || info != nil && info.RequestType == mime.ForwardRequest
	case mcptt.MethodRefer:
		if _, leaves := Leaves(req); leaves || req.Body.List == nil || len(req.Body.List.Entries) == 0 {
			return leaves
		}
		invite, err := ReferredInvite(req.Body.List.Entries[0]) // the first entry speaks for all
		return err == nil && CallsForHelp(invite.Body.Info)
	}
	return CallsForHelp(info)
}

// sealedUrgent judges XML that has yet to be verified and decrypted, and errs towards "yes". An
// indication hides its value but not its name. A list's entry hides all, so Resource-Priority speaks for it.
func sealedUrgent(req *mcptt.Request) bool {
	return slices.ContainsFunc(req.Body.Other, func(p mime.Part) bool {
		if p.Type == mime.TypeResourceList {
			return req.Method == mcptt.MethodRefer && req.Header.Get("Resource-Priority") != ""
		}
		return p.Type == mime.TypeInfo && slices.ContainsFunc(urgentWords, func(word string) bool { return strings.Contains(p.Content, word) })
	})
}

var urgentWords = []string{"emergency-ind", "imminentperil-ind", "alert-ind", string(mime.ForwardRequest)}
