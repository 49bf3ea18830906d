package config

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Every element that a reader takes must be listed here, or it is reported as unknown.
var (
	profileVocabulary = sync.OnceValue(func() *vocabulary { return newVocabulary(profileTerms(), profileSpace) })
	groupVocabulary   = sync.OnceValue(func() *vocabulary { return newVocabulary(groupTerms(), groupInfoSpace) })
	serviceVocabulary = sync.OnceValue(func() *vocabulary { return newVocabulary(serviceTerms(), serviceSpace) })
)

// profileRights are those that the engines test.
var profileRights = []mcptt.Right{
	mcptt.AllowPrivateCall, mcptt.AllowPrivateCallToAnyUser, mcptt.AllowPrivateCallParticipation, mcptt.AllowPrivateCallFromAnyUser,
	mcptt.AllowManualCommencement, mcptt.AllowAutomaticCommencement, mcptt.AllowForceAutoAnswer, mcptt.AllowFailureRestriction,
	mcptt.AllowFirstToAnswer, mcptt.AllowLocationWhenTalking, mcptt.AllowEmergencyGroupCall, mcptt.AllowEmergencyPrivateCall,
	mcptt.AllowCancelGroupEmergency, mcptt.AllowCancelPrivateEmergency, mcptt.AllowImminentPerilCall, mcptt.AllowCancelImminentPeril,
	mcptt.AllowEmergencyAlert, mcptt.AllowCancelEmergencyAlert, mcptt.AllowCallTransfer, mcptt.AllowCallTransferToAnyUser,
	mcptt.AllowCallForwarding, mcptt.AllowManualForwarding, mcptt.AllowAliasTakeOver,
	mcptt.AllowRemoteAmbientListening, mcptt.AllowLocalAmbientListening,
	mcptt.AllowWatchAffiliations, mcptt.AllowAffiliateOthers, mcptt.AllowWatchAliases,
}

const notServed = "that procedure is not served"

func profileRightTerms() (rights []*term) {
	const ns namespace = profileSpace
	for _, right := range profileRights {
		rights = append(rights, ns.term(string(right)))
	}
	return slices.Concat(rights,
		ns.unhonoured(notServed, unlessFalse,
			"allow-regroup", "allow-recommend-to-affiliate-other-users",
			"allow-request-private-call-call-back", "allow-cancel-private-call-call-back",
			"allow-request-remote-init-private-call", "allow-request-remote-init-group-call",
			"allow-adhoc-group-call", "allow-adhoc-group-call-participation", "allow-to-modify-adhoc-group-call-participants-info"),
		ns.unhonoured("the profile does not decide whether a private call is protected", ifFalse,
			"allow-private-call-media-protection", "allow-private-call-floor-control-protection"),
		ns.unhonoured("a change to imminent peril needs only allow-imminent-peril-call", ifFalse, "allow-imminent-peril-change"),
		ns.unhonoured("the profile does not decide who may take or revoke the floor", unlessFalse,
			"allow-override-of-transmission", "allow-listen-both-overriding-and-overridden",
			"allow-transmit-during-override", "allow-revoke-transmit"),
		ns.skipped("allow-presence-status", "allow-request-presence", "allow-query-availability-for-private-calls",
			"allow-enable-disable-user", "allow-enable-disable-UE", "allow-create-delete-user-alias",
			"allow-offnetwork", "allow-manual-off-network-switch", "allow-off-network-group-call-change-to-emergency",
			"allow-create-group-broadcast-group", "allow-create-user-broadcast-group"))
}

// entryTerm holds a URI: bare, in uri-entry, or in either form under a further entry.
func entryTerm(ns namespace, local string) *term {
	parts := slices.Concat(ns.values("uri-entry"), ns.skipped("display-name"))
	inner := ns.term("entry", parts...)
	outer := ns.term(local, append(parts, inner)...)
	inner.entry, outer.entry = true, true
	return outer.extended(ns.skipped("PrivateCallKMSURI", "GroupServerInfo", "RelativePresentationPriority"))
}

// listTerm is what entries reads.
func listTerm(ns namespace, local string) *term {
	return ns.term(local, slices.Concat(ns.skipped("PrivateCallProSeUser"),
		terms(entryTerm(ns, "entry"), entryTerm(ns, "PrivateCallURI"), entryTerm(ns, "*")))...).
		extended(ns.skipped("PrivateCallKMSURI"))
}

func rulesetTerm(conditions []*term, actions *term) *term {
	const ns namespace = policySpace
	strict := func(local string, inside ...*term) *term {
		return &term{space: policySpace, local: local, inside: inside, strict: true}
	}
	identity := strict("identity", strict("one"))
	return ns.term("ruleset", strict("rule", append(ns.skipped("transformations"), strict("conditions", append(conditions, identity)...), actions)...))
}

func profileTerms() *term {
	const ns namespace = profileSpace
	entry := entryTerm(ns, "entry")
	initiation := ns.term("MCPTTGroupInitiation", entry)
	alias := entryTerm(ns, "entry").extended(ns.values("MaxSimultaneousEmergencyGroupCalls"),
		terms(listTerm(ns, "ListOfAllowedFAsToCall"), listTerm(ns, "ListOfAllowedFAsToBeCalledFrom")))
	extensions := slices.Concat(
		portable(listTerm(ns, "IncomingPrivateCallList"), ns.term("FunctionalAliasList", alias), entryTerm(ns, "call-forwarding-target"),
			listTerm(ns, "AllowedMCPTTIdsForCallTransfer"), listTerm(ns, "AllowedFunctionalAliasesForCallTransfer")),
		portable(ns.values("call-forwarding-on", "call-forwarding-condition", "call-forwarding-no-answer-timeout",
			"forward-to-functional-alias", "user-max-simultaneous-authorizations")...),
		ns.unhonoured(notServed, always, "RemoteGroupSelectionURIList"),
		ns.skipped("GroupServerInfo", "OffNetworkGroupServerInfo", "PrivateCallKMSURI", "RelativePresentationPriority"))
	rights := profileRightTerms()
	actions := namespace(policySpace).term("actions", rights...).extended(rights, extensions)

	return ns.section(profileRoot,
		ns.values("Status"),
		ns.skipped("Name", "ProfileName", "Pre-selected-indication", "OffNetwork"),
		terms(
			ns.section("OnNetwork",
				terms(ns.term("MCPTTGroupInfo", entry).extended(ns.skipped("GroupServerInfo", "RelativePresentationPriority"))),
				portable(ns.term("MaxAffiliationsN2"), ns.term("ImplicitAffiliations", entry), ns.term("PrivateEmergencyAlert", entry)),
				ns.unhonoured("the transmissions that a user receives are not counted", always, "MaxSimultaneousTransmissionsN7"),
			).extended(extensions),
			ns.section("Common",
				ns.skipped("UserAlias", "MissionCriticalOrganization", "ParticipantType"),
				terms(entryTerm(ns, "MCPTTUserID"),
					ns.section("PrivateCall",
						portable(listTerm(ns, "PrivateCallList")),
						terms(ns.term("EmergencyCall", ns.term("MCPTTPrivateRecipient", append(ns.skipped("ProSeUserID-entry"), entry)...))),
					).extended(extensions),
					ns.section("MCPTT-group-call",
						terms(ns.term("EmergencyCall", initiation), ns.term("EmergencyAlert", entry)),
						portable(ns.term("MaxSimultaneousCallsN6"), ns.term("ImminentPerilCall", initiation)),
						ns.unhonoured("a user's priority comes from user-priority in each group document", always, "Priority"))),
			).extended(extensions)),
		portable(rulesetTerm(nil, actions)))
}

func groupTerms() *term {
	const (
		oma, info           namespace = groupSpace, groupInfoSpace
		lists, services, cp namespace = listsSpace, extensionSpace, policySpace
	)
	others := slices.Concat(info.skipped("mcdata-*", "mcvideo-*", "off-network-*"), oma.skipped("display-name"))
	member := slices.Concat(others, info.values("on-network-required", "on-network-affiliation-to-group-required",
		"on-network-recvonly", "user-priority", "participant-type"))
	// A list and its entries are as standard in the one namespace as in the other.
	list, nested := oma.term("list"), lists.term("list")
	list.inside = slices.Concat(others, terms(list, oma.term("entry", member...), nested, lists.term("entry", member...)),
		lists.unhonoured("the users that it refers to are not members", always, "external", "entry-ref"))
	nested.inside = list.inside

	rights := slices.Concat(others,
		info.skipped("on-network-allow-getting-member-list", "on-network-allow-getting-affiliation-list"),
		oma.unhonoured("the right is on-network-allow-conference-state", unlessFalse, "allow-conference-state"),
		oma.unhonoured(notServed, unlessFalse, "allow-invite-users-dynamically", "allow-anonymity"))
	for _, right := range slices.Sorted(maps.Keys(groupRightSpaces)) {
		rights = append(rights, namespace(groupRightSpaces[right]).term(string(right)))
	}
	constituents := info.term("constituent-MCPTT-group-IDs", info.term("constituent-MCPTT-group-ID"))
	media := services.term("group-media", append(info.values("mcptt-speech"), others...)...)

	return oma.section(groupRoot, terms(oma.section("list-service", others,
		terms(list),
		portable(rulesetTerm(oma.values("is-list-member"), cp.term("actions", rights...)),
			services.term("supported-services", services.term("service", media)),
			info.term("on-network-temporary", constituents),
			// What it holds describes the temporary group, which has a document of its own.
			info.term("on-network-regrouped", info.skipped("*")...)),
		portable(oma.values("invite-members", "max-participant-count")...),
		portable(info.values("on-network-invite-members", "on-network-disabled", "preconfigured-group-use-only",
			"on-network-max-participant-count", "on-network-minimum-number-to-start", "on-network-minimum-number-of-affiliated-members",
			"on-network-maximum-duration", "on-network-"+requiredTimeout, "on-network-action-upon-expiration-of-"+requiredTimeout,
			"on-network-hang-timer", "mcptt-on-network-audio-cut-in")...),
		info.unhonoured("keys decide whether a group is protected, and its document does not", unlessFalse, "protect-media", "protect-floor-control-signalling"),
		info.unhonoured("floor control is sent by unicast", always, "require-multicast-floor-control-signalling"),
		info.unhonoured("no group takes precedence over another", always, "on-network-group-priority"),
		info.unhonoured("the codec is Policy.SpeechCodec, by default AMR-WB", prefersAnotherCodec, "preferred-voice-encodings"),
		info.unhonoured("only group-time-limit in the service configuration ends an emergency by time", unlessZero,
			"on-network-in-progress-emergency-state-cancellation-timeout", "on-network-in-progress-imminent-peril-state-cancellation-timeout"),
	)))
}

func prefersAnotherCodec(encodings *xmlscan.Element) bool {
	return len(encodings.Children) > 0 && !strings.EqualFold(encodings.Children[0].Attr("name"), string(mime.AMRWB))
}

func serviceTerms() *term {
	const ns namespace = serviceSpace
	priority := func(local string) *term {
		return ns.term(local, ns.values("resource-priority-namespace", "resource-priority-priority")...)
	}
	group := func(local string, inside ...[]*term) *term { return ns.term(local, slices.Concat(inside...)...) }

	onNetwork := ns.section("on-network",
		portable(priority("normal-resource-priority"), priority("imminent-peril-resource-priority"), priority("emergency-resource-priority")),
		ns.values("num-levels-priority-hierarchy"), ns.skipped("hang-time-warning"),
		terms(
			group("emergency-call", ns.values("group-time-limit"),
				ns.unhonoured("a private call keeps its emergency priority until that is cancelled", unlessZero, "private-cancel-timeout")),
			group("private-call", ns.values("hang-time", "max-duration-with-floor-control", "max-duration-without-floor-control")),
			group("transmit-time", ns.values("time-limit"), ns.skipped("time-warning")),
			group("floor-control-queue", ns.values("depth", "max-user-request-time")),
			group("fc-timers-counters",
				ns.values("T1-end-of-rtp-media", "T3-stop-talking-grace", "T7-floor-idle", "T8-floor-revoke", "T20-floor-granted",
					"T55-connect", "T56-disconnect", "C7-floor-idle", "C20-floor-granted", "C55-connect", "C56-disconnect"),
				// The schema demands these, which time a dual floor and MBMS bearers. Neither is ever in use.
				ns.skipped("T11-end-of-RTP-dual", "T12-stop-talking-dual", "T15-conversation", "T16-map-group-to-bearer",
					"T17-unmap-group-to-bearer", "C17-unmap-group-to-bearer")),
			group("signalling-protection", ns.values("confidentiality-protection", "integrity-protection")),
			group("protection-between-mcptt-servers", ns.values("allow-signalling-protection", "allow-floor-control-protection"))),
	).extended(
		portable(ns.term("max-immediate-forwardings"), ns.term("max-simultaneous-authorizations"),
			ns.term("functional-alias-list", group("functional-alias-entry",
				terms(entryTerm(ns, "functional-alias"), listTerm(ns, "mcptt-user-list")), ns.values("max-simultaneous-activations", "allow-takeover")))),
		ns.unhonoured(notServed, always, "adhoc-group-call"))

	return ns.section(serviceRoot, terms(ns.section("service-configuration-params", terms(onNetwork,
		ns.section("common", ns.skipped("min-length-alias", "broadcast-group"))), ns.skipped("off-network"))))
}
