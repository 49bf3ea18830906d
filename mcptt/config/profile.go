package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
)

func (r *reader) profile(e *xmlscan.Element) *mcptt.Profile {
	const ns = profileSpace
	root := r.root(e, profileVocabulary())
	common, onNetwork := root.find(ns, "Common"), root.find(ns, "OnNetwork")
	private, groupCall := common.find(ns, "PrivateCall"), common.find(ns, "MCPTT-group-call")

	id := mcptt.UserID(r.entry(ns, common.find(ns, "MCPTTUserID")))
	if id == "" {
		r.failf(e, "has no Common/MCPTTUserID with the user's URI") // XUI-URI need not be the user
	}
	rights, actions := r.profileRules(root, id)
	status := root.find(ns, "Status")
	disabled := len(status) > 0 && !r.boolean(status)
	if disabled {
		rights = nil
	}
	// Reading 6: we could not confirm whose anyExt holds these elements.
	extensions := slices.Concat(common, private, onNetwork, actions).find(ns, "anyExt")

	return &mcptt.Profile{
		ID:       id,
		Rights:   rights,
		Disabled: disabled,

		Organisation: firstText(common.find(ns, "MissionCriticalOrganization")),

		PrivateCallList:         entries[mcptt.URI](r, ns, private.find(ns, "PrivateCallList")),
		IncomingPrivateCallList: entries[mcptt.UserID](r, ns, extensions.find(ns, "IncomingPrivateCallList")),
		// These two names are second-hand, from a summary of TS 24.484 V20.1.0.
		TransferTargets: entries[mcptt.URI](r, ns, slices.Concat(
			extensions.find(ns, "AllowedMCPTTIdsForCallTransfer"),
			extensions.find(ns, "AllowedFunctionalAliasesForCallTransfer"))),
		Forwarding: r.forwarding(extensions),
		Aliases:    r.aliasEntries(extensions.find(ns, "FunctionalAliasList", "entry")),

		EmergencyRecipient:    r.target(private.find(ns, "EmergencyCall", "MCPTTPrivateRecipient"), mcptt.UsePreConfigured),
		PrivateAlertRecipient: r.target(onNetwork.find(ns, "PrivateEmergencyAlert"), mcptt.UsePreConfigured),
		EmergencyGroup:        r.target(groupCall.find(ns, "EmergencyCall", "MCPTTGroupInitiation"), mcptt.DedicatedGroup),
		ImminentPerilGroup:    r.target(groupCall.find(ns, "ImminentPerilCall", "MCPTTGroupInitiation"), mcptt.DedicatedGroup),
		AlertGroup:            r.target(groupCall.find(ns, "EmergencyAlert"), mcptt.DedicatedGroup),

		Groups:               r.groupIDs(onNetwork.find(ns, "MCPTTGroupInfo", "entry")),
		ImplicitAffiliations: r.groupIDs(onNetwork.find(ns, "ImplicitAffiliations", "entry")),
		MaxGroupCalls:        r.limit(groupCall.find(ns, "MaxSimultaneousCallsN6")),
		MaxAffiliations:      r.limit(onNetwork.find(ns, "MaxAffiliationsN2")),
		MaxAuthorisations:    r.limit(extensions.find(ns, "user-max-simultaneous-authorizations")),
	}
}

// firstText is for an element that is only displayed, so no form of it makes a document fail.
func firstText(from elements) string {
	if len(from) == 0 {
		return ""
	}
	return strings.Clone(from[0].Value())
}

// profileRules returns what any rule that applies to the user grants (RFC 4745 section 10.2), and those rules' actions.
func (r *reader) profileRules(root elements, user mcptt.UserID) (rights []mcptt.Right, actions elements) {
	isRight := func(n xmlscan.Name) bool { return n.In(profileSpace) && strings.HasPrefix(n.Local, "allow-") }
	for _, rule := range root.find(policySpace, "ruleset", "rule") {
		switch who := r.audience(rule, false); {
		case who.everyone || slices.ContainsFunc(who.users, user.Equal):
			own := elements{rule}.find(policySpace, "actions")
			rights = append(rights, granted[mcptt.Right](r, slices.Concat(own, own.find(profileSpace, "anyExt")), isRight)...)
			actions = append(actions, own...)
		case len(who.users) > 0:
			r.note(Ignored, rule, "names only other users, and grants nothing here", fmt.Sprintf("add <one id=%.100q/> to its identity", user))
		}
	}
	slices.Sort(rights)
	return slices.Compact(rights), actions
}

func (r *reader) forwarding(extensions elements) mcptt.Forwarding {
	const ns = profileSpace
	// A profile with forwarding turned off may leave its settings blank.
	setting := func(name string) elements {
		return slices.DeleteFunc(extensions.find(ns, name), func(e *xmlscan.Element) bool {
			return e.Value() == "" && len(e.Children) == 0
		})
	}
	on := extensions.find(ns, "call-forwarding-on")
	f := mcptt.Forwarding{
		On: r.boolean(on),
		Condition: mcptt.ForwardingCondition(r.choice(setting("call-forwarding-condition"),
			string(mcptt.ForwardImmediately), string(mcptt.ForwardOnNoAnswer))),
		Target:          mcptt.URI(r.entry(ns, setting("call-forwarding-target"))),
		TargetIsAlias:   r.boolean(setting("forward-to-functional-alias")),
		NoAnswerTimeout: r.duration(setting("call-forwarding-no-answer-timeout")),
	}
	if f.On && f.Condition != "" && f.Target == "" {
		r.failf(on[0], "is true, but there is no call-forwarding-target")
	}
	if f.On && len(setting("call-forwarding-condition")) == 0 {
		r.note(Ignored, on[0], "is true, but forwards no call by itself", "add call-forwarding-condition with immediate or no-answer")
	}
	return f
}

func (r *reader) aliasEntries(from elements) (aliases []mcptt.AliasEntry) {
	const ns = profileSpace
	seen := firstLines{}
	for _, e := range from {
		id := r.entry(ns, elements{e})
		if id == "" {
			continue
		}
		extensions := elements{e}.find(ns, "anyExt")
		aliases = append(aliases, mcptt.AliasEntry{
			ID:                     mcptt.AliasID(r.unique(seen, e, id)),
			MayCall:                entries[mcptt.AliasID](r, ns, extensions.find(ns, "ListOfAllowedFAsToCall")),
			MayBeCalledFrom:        entries[mcptt.AliasID](r, ns, extensions.find(ns, "ListOfAllowedFAsToBeCalledFrom")),
			MaxEmergencyGroupCalls: r.limit(extensions.find(ns, "MaxSimultaneousEmergencyGroupCalls")),
		})
	}
	return aliases
}

var targetKinds = []string{
	string(mcptt.UseCurrentlySelectedGroup), string(mcptt.DedicatedGroup),
	string(mcptt.UsePreConfigured), string(mcptt.LocallyDetermined),
}

// target takes an entry without entry-info as the fixed kind, which allows its URI alone. That is our choice.
func (r *reader) target(parent elements, fixed mcptt.TargetKind) mcptt.Target {
	return one(r, parent.find(profileSpace, "entry"), func(e *xmlscan.Element) mcptt.Target {
		t := mcptt.Target{Kind: fixed}
		if kind := xmlscan.TrimSpace(e.Attr("entry-info")); kind != "" {
			t.Kind = mcptt.TargetKind(r.word(e, kind, targetKinds))
		}
		t.URI = mcptt.URI(r.entry(profileSpace, elements{e}))
		return t
	})
}

// groupIDs keeps an ID that lacks its scheme, as real profiles have them. It matches no group.
func (r *reader) groupIDs(from elements) (groups []mcptt.GroupID) {
	for _, e := range from {
		switch text := r.entryText(profileSpace, e); {
		case text == "":
		case !uri.Valid(text) && uri.Valid("sip:"+text):
			r.note(Ignored, e, "has no scheme, and so matches no group", fmt.Sprintf("write %.100q", "sip:"+text))
			groups = append(groups, mcptt.GroupID(strings.Clone(text)))
		default:
			groups = append(groups, mcptt.GroupID(r.uri(e, text)))
		}
	}
	return groups
}
