package config

import (
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const mcpttEnabler = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

var groupRightSpaces = map[mcptt.GroupRight]string{
	mcptt.GroupAllowInitiate:        groupSpace,
	mcptt.GroupAllowJoin:            groupSpace,
	mcptt.GroupAllowEmergencyCall:   groupInfoSpace,
	mcptt.GroupAllowImminentPeril:   groupInfoSpace,
	mcptt.GroupAllowEmergencyAlert:  groupInfoSpace,
	mcptt.GroupAllowConferenceState: groupInfoSpace,
}

func (r *reader) group(e *xmlscan.Element) *mcptt.Group {
	service := r.root(e, groupSpace, groupRoot).find(groupSpace, "list-service")
	if len(service) != 1 {
		r.failf(e, "needs one list-service, and has %d", len(service))
		return nil
	}
	info := func(path ...string) elements { return service.find(groupInfoSpace, path...) }
	const required = "timeout-for-acknowledgement-of-required-members"

	return &mcptt.Group{
		ID:      mcptt.GroupID(r.uri(service[0], service[0].Attr("uri"))),
		Members: r.members(nil, service.find(groupSpace, "list"), firstLines{}),
		Rules:   r.groupRules(service.find(policySpace, "ruleset", "rule")),

		Prearranged:       r.boolean(info("on-network-invite-members").orElse(service.find(groupSpace, "invite-members"))),
		Disabled:          len(info("on-network-disabled")) > 0,
		PreconfiguredOnly: r.boolean(info("preconfigured-group-use-only")),
		Speech:            speech(service.find(extensionSpace, "supported-services")),
		// These names are second-hand: two other implementations agree on them.
		Constituents: r.constituents(info("on-network-temporary")),

		MaxParticipants: r.limit(info("on-network-max-participant-count").orElse(service.find(groupSpace, "max-participant-count"))),
		MinToStart:      r.count(info("on-network-minimum-number-to-start")),
		MinAffiliated:   r.count(info("on-network-minimum-number-of-affiliated-members")),
		MaxDuration:     r.duration(info("on-network-maximum-duration")),
		RequiredTimeout: r.duration(info("on-network-" + required)),

		ProceedWithoutRequired: r.choice(info("on-network-action-upon-expiration-of-"+required), "proceed", "abandon") == "proceed",

		HangTime:   r.duration(info("on-network-hang-timer")),
		AudioCutIn: r.boolean(info("mcptt-on-network-audio-cut-in")), // a second-hand name
	}
}

// members appends the entries of the lists and of lists nested in them.
func (r *reader) members(members []mcptt.Member, lists elements, seen firstLines) []mcptt.Member {
	for _, list := range lists {
		for _, e := range list.Children {
			switch {
			case !e.In(groupSpace) && !e.In(listsSpace):
			case e.Local == "list":
				members = r.members(members, elements{e}, seen)
			case e.Local == "entry":
				members = append(members, r.member(e, seen))
			}
		}
	}
	return members
}

func (r *reader) member(e *xmlscan.Element, seen firstLines) mcptt.Member {
	info := func(local string) elements { return elements{e}.find(groupInfoSpace, local) }
	return mcptt.Member{
		ID:                  mcptt.UserID(r.unique(seen, e, r.uri(e, e.Attr("uri")))),
		Required:            len(info("on-network-required")) > 0,
		AffiliationRequired: len(info("on-network-affiliation-to-group-required")) > 0,
		ReceiveOnly:         len(info("on-network-recvonly")) > 0,
		Priority:            r.count(info("user-priority")),
		ParticipantType:     strings.Clone(one(r, info("participant-type"), (*xmlscan.Element).Value)),
	}
}

// groupRules leaves out the rules that grant nothing, or apply to nobody.
func (r *reader) groupRules(from elements) (rules []mcptt.GroupRule) {
	isRight := func(n xmlscan.Name) bool {
		space, known := groupRightSpaces[mcptt.GroupRight(n.Local)]
		return known && n.In(space)
	}
	for _, e := range from {
		who := r.audience(e, true)
		rights := granted[mcptt.GroupRight](r, elements{e}.find(policySpace, "actions"), isRight)
		if len(rights) > 0 && (who.everyone || len(who.users) > 0) {
			rules = append(rules, mcptt.GroupRule{AllMembers: who.everyone, Users: who.users, Rights: rights})
		}
	}
	return rules
}

// speech is Absent if the document names no services, or names MCPTT without any media.
func speech(supported elements) mime.Flag {
	if len(supported) == 0 {
		return mime.Absent
	}
	var ours elements
	for _, service := range supported.find(extensionSpace, "service") {
		if xmlscan.TrimSpace(service.Attr("enabler")) == mcpttEnabler {
			ours = append(ours, service)
		}
	}
	media := ours.find(extensionSpace, "group-media")
	if len(ours) > 0 && len(media) == 0 {
		return mime.Absent
	}
	return mime.FlagOf(len(media.find(groupInfoSpace, "mcptt-speech")) > 0)
}

func (r *reader) constituents(temporary elements) (groups []mcptt.GroupID) {
	seen := firstLines{}
	for _, e := range temporary.find(groupInfoSpace, "constituent-MCPTT-group-IDs", "constituent-MCPTT-group-ID") {
		groups = append(groups, mcptt.GroupID(r.unique(seen, e, r.uri(e, e.Value()))))
	}
	if len(temporary) > 0 && len(groups) == 0 {
		r.failf(temporary[0], "has no constituent-MCPTT-group-IDs/constituent-MCPTT-group-ID")
	}
	return groups
}
