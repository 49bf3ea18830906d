package config

import (
	"strings"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	mcpttEnabler    = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	requiredTimeout = "timeout-for-acknowledgement-of-required-members"
)

var groupRightSpaces = map[mcptt.GroupRight]string{
	mcptt.GroupAllowInitiate:        groupSpace,
	mcptt.GroupAllowJoin:            groupSpace,
	mcptt.GroupAllowEmergencyCall:   groupInfoSpace,
	mcptt.GroupAllowImminentPeril:   groupInfoSpace,
	mcptt.GroupAllowEmergencyAlert:  groupInfoSpace,
	mcptt.GroupAllowConferenceState: groupInfoSpace,
}

func (r *reader) group(e *xmlscan.Element) *mcptt.Group {
	service := r.root(e, groupVocabulary()).find(groupSpace, "list-service")
	if len(service) != 1 {
		r.failf(e, "needs one list-service, and has %d", len(service))
		return nil
	}
	info := func(path ...string) elements { return service.find(groupInfoSpace, path...) }
	regrouped := info("on-network-regrouped")

	return &mcptt.Group{
		ID:      mcptt.GroupID(r.uri(service[0], service[0].Attr("uri"))),
		Members: r.members(nil, service.find(groupSpace, "list"), firstLines{}),
		Rules:   r.groupRules(service.find(policySpace, "ruleset", "rule")),

		Prearranged:       preferred(r, info("on-network-invite-members"), service.find(groupSpace, "invite-members"), r.boolean),
		Disabled:          r.present(info("on-network-disabled")),
		PreconfiguredOnly: r.boolean(info("preconfigured-group-use-only")),
		Speech:            r.speech(service[0]),
		// These names are second-hand: two other implementations agree on them.
		Constituents:  r.constituents(info("on-network-temporary")),
		Regrouped:     r.present(regrouped),
		RegroupedInto: r.temporaryGroups(regrouped),

		MaxParticipants: preferred(r, info("on-network-max-participant-count"), service.find(groupSpace, "max-participant-count"), r.limit),
		MinToStart:      r.count(info("on-network-minimum-number-to-start")),
		MinAffiliated:   r.count(info("on-network-minimum-number-of-affiliated-members")),
		MaxDuration:     r.duration(info("on-network-maximum-duration")),
		RequiredTimeout: r.duration(info("on-network-" + requiredTimeout)),

		ProceedWithoutRequired: r.choice(info("on-network-action-upon-expiration-of-"+requiredTimeout), "proceed", "abandon") == "proceed",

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
				if id := r.attributeURI(e, "uri"); id != "" {
					members = append(members, r.member(e, r.unique(seen, e, id)))
				}
			}
		}
	}
	return members
}

func (r *reader) member(e *xmlscan.Element, id string) mcptt.Member {
	info := func(local string) elements { return elements{e}.find(groupInfoSpace, local) }
	return mcptt.Member{
		ID:                  mcptt.UserID(id),
		Required:            r.present(info("on-network-required")),
		AffiliationRequired: r.present(info("on-network-affiliation-to-group-required")),
		ReceiveOnly:         r.present(info("on-network-recvonly")),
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

func (r *reader) speech(service *xmlscan.Element) mime.Flag {
	supported := elements{service}.find(extensionSpace, "supported-services")
	const fix = `write supported-services/service with enabler="` + mcpttEnabler + `" and group-media/mcptt-speech`
	listed := listsSpeech(supported)
	if listed != mime.True {
		r.note(Interpreted, supported.orElse(elements{service})[0], "lists no MCPTT speech, so no member can start a call", fix)
	}
	return listed
}

// listsSpeech is Absent if the document names no services, or names MCPTT without any media.
func listsSpeech(supported elements) mime.Flag {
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

// temporaryGroups refuses nothing, since the group is regrouped whether or not we learn into what.
func (r *reader) temporaryGroups(regrouped elements) (groups []mcptt.GroupID) {
	for _, e := range regrouped {
		if id := xmlscan.TrimSpace(e.Attr("temporary-MCPTT-group-ID")); uri.Valid(id) {
			groups = append(groups, mcptt.GroupID(strings.Clone(id)))
		} else {
			r.note(Interpreted, e, "names no temporary group, but the group counts as regrouped", `add temporary-MCPTT-group-ID="URI", or remove it`)
		}
	}
	return groups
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
