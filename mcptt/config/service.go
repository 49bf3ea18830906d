package config

import (
	"regexp"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
)

func (r *reader) service(e *xmlscan.Element) *mcptt.ServiceConfig {
	const ns = serviceSpace
	params := r.root(e, serviceVocabulary()).find(ns, "service-configuration-params")
	if len(params) != 1 {
		r.failf(e, "needs one service-configuration-params, and has %d", len(params))
		return nil
	}
	on := params.find(ns, "on-network")
	extensions := on.find(ns, "anyExt")

	return &mcptt.ServiceConfig{
		Domain: strings.Clone(xmlscan.TrimSpace(params[0].Attr("domain"))),

		NormalPriority:        one(r, on.find(ns, "normal-resource-priority"), r.resourcePriority),
		ImminentPerilPriority: one(r, on.find(ns, "imminent-peril-resource-priority"), r.resourcePriority),
		EmergencyPriority:     one(r, on.find(ns, "emergency-resource-priority"), r.resourcePriority),

		GroupEmergencyLimit:        r.duration(on.find(ns, "emergency-call", "group-time-limit")),
		MaxPrivateCallWithFloor:    r.duration(on.find(ns, "private-call", "max-duration-with-floor-control")),
		MaxPrivateCallWithoutFloor: r.duration(on.find(ns, "private-call", "max-duration-without-floor-control")),
		PrivateHangTime:            r.duration(on.find(ns, "private-call", "hang-time")),
		Floor:                      r.floor(on),

		MaxImmediateForwardings: r.limit(extensions.find(ns, "max-immediate-forwardings")),
		MaxAuthorisations:       r.limit(extensions.find(ns, "max-simultaneous-authorizations")),
		Aliases:                 r.aliasConfigs(extensions.find(ns, "functional-alias-list", "functional-alias-entry")),

		Protection: mcptt.Protection{
			NoConfidentiality:            r.switchedOff(on.find(ns, "signalling-protection", "confidentiality-protection")),
			NoIntegrity:                  r.switchedOff(on.find(ns, "signalling-protection", "integrity-protection")),
			NoSignallingBetweenServers:   r.switchedOff(on.find(ns, "protection-between-mcptt-servers", "allow-signalling-protection")),
			NoFloorControlBetweenServers: r.switchedOff(on.find(ns, "protection-between-mcptt-servers", "allow-floor-control-protection")),
		},
	}
}

// switchedOff reads a boolean whose default, for an absent or an empty element, is true.
func (r *reader) switchedOff(from elements) bool {
	return one(r, from, func(e *xmlscan.Element) bool { return e.Value() != "" && !r.boolean(elements{e}) })
}

func (r *reader) floor(on elements) mcptt.FloorConfig {
	const ns = serviceSpace
	fc := func(local string) elements { return on.find(ns, "fc-timers-counters", local) }
	return mcptt.FloorConfig{
		EndOfMedia:  r.duration(fc("T1-end-of-rtp-media")),
		StopTalking: r.duration(on.find(ns, "transmit-time", "time-limit")),
		Grace:       r.duration(fc("T3-stop-talking-grace")),

		Idle:       mcptt.Repeat{Every: r.duration(fc("T7-floor-idle")), Times: r.count(fc("C7-floor-idle"))},
		Revoke:     mcptt.Repeat{Every: r.duration(fc("T8-floor-revoke"))},
		Granted:    mcptt.Repeat{Every: r.duration(fc("T20-floor-granted")), Times: r.count(fc("C20-floor-granted"))},
		Connect:    mcptt.Repeat{Every: r.duration(fc("T55-connect")), Times: r.count(fc("C55-connect"))},
		Disconnect: mcptt.Repeat{Every: r.duration(fc("T56-disconnect")), Times: r.count(fc("C56-disconnect"))},

		QueueDepth:     r.count(on.find(ns, "floor-control-queue", "depth")),
		QueueTime:      r.duration(on.find(ns, "floor-control-queue", "max-user-request-time")),
		PriorityLevels: r.count(on.find(ns, "num-levels-priority-hierarchy")),
	}
}

// resourcePriorityForm is the r-value of RFC 4412 section 3.1: two tokens without dots.
var resourcePriorityForm = regexp.MustCompile("^[-!%*+`'~\\w]+\\.[-!%*+`'~\\w]+$")

func (r *reader) resourcePriority(e *xmlscan.Element) mcptt.ResourcePriority {
	part := func(local string) string {
		return one(r, elements{e}.find(serviceSpace, local), (*xmlscan.Element).Value)
	}
	value := part("resource-priority-namespace") + "." + part("resource-priority-priority")
	if !resourcePriorityForm.MatchString(value) {
		r.failf(e, "makes %.80q, not a value such as mcpttp.15", value)
	}
	return mcptt.ResourcePriority(strings.ToLower(value))
}

func (r *reader) aliasConfigs(from elements) (aliases []mcptt.AliasConfig) {
	const ns = serviceSpace
	seen := firstLines{}
	for _, e := range from {
		entry := elements{e}
		alias := entry.find(ns, "functional-alias")
		if len(alias) == 0 {
			r.failf(e, "has no functional-alias")
		}
		id := r.entry(ns, alias)
		if id == "" {
			continue
		}
		aliases = append(aliases, mcptt.AliasConfig{
			ID:             mcptt.AliasID(r.unique(seen, e, id)),
			MaxActivations: r.limit(entry.find(ns, "max-simultaneous-activations")),
			AllowTakeOver:  r.boolean(entry.find(ns, "allow-takeover")),
			Users:          entries[mcptt.UserID](r, ns, entry.find(ns, "mcptt-user-list")),
		})
	}
	return aliases
}
