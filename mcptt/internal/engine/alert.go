package engine

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// AboutAlert reports whether a user's MESSAGE raises or cancels an emergency alert, or cancels a
// group's emergency (12.1).
func AboutAlert(info *mime.Info) bool {
	return info.RequestType == "" && info.ResponseType == "" && (info.Alert != mime.Absent || info.Emergency == mime.False)
}

// AlertClause completes a role's part of 12.1, such as "12.1.3.", with the subclause for a user's MESSAGE.
func AlertClause(part mcptt.Clause, info *mime.Info) mcptt.Clause {
	switch info.Alert {
	case mime.True:
		return part + "1"
	case mime.False:
		return part + "2"
	}
	return part + "3"
}

// ValidAlert refuses a MESSAGE that would both raise an alert and end the group's emergency.
func ValidAlert(step mcptt.Step, info *mime.Info) error {
	if info.Alert.IsTrue() && info.Emergency == mime.False {
		return Refuse(step, mcptt.StatusForbidden, mcptt.WarnInvalidCombination, "<alert-ind> is true, but <emergency-ind> is false")
	}
	return nil
}

// Lacks returns the element that keeps a user from a right. For a disabled profile that is its Status:
// the document may well have the right, though config reads none from it.
func Lacks(p *mcptt.Profile, right mcptt.Right) mcptt.Element {
	if Suspended(p) {
		return "Status"
	}
	return mcptt.Element(right)
}

// LacksForGroup returns the element of the profile that keeps a user from an emergency call, an
// imminent peril call or an alert to the group, or "". right says which of the three.
func LacksForGroup(p *mcptt.Profile, right mcptt.Right, group mcptt.GroupID) mcptt.Element {
	if !p.Allows(right) {
		return Lacks(p, right)
	}
	target, entry := p.EmergencyGroup, mcptt.Element("MCPTTGroupInitiation")
	switch right {
	case mcptt.AllowImminentPerilCall:
		target = p.ImminentPerilGroup
	case mcptt.AllowEmergencyAlert:
		target, entry = p.AlertGroup, "EmergencyAlert"
	}
	if groupTarget(target, group) {
		return ""
	}
	return entry
}
