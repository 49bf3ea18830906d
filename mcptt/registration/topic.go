package registration

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	eventSettings = "poc-settings"
	eventPresence = "presence"
)

// topic is what a publication or subscription is about. It begins a publication's entity-tags.
type topic string

const (
	topicSettings topic = "settings"
	topicGroups   topic = "groups"
	topicAliases  topic = "aliases"
)

func (t topic) event() string {
	if t == topicSettings {
		return eventSettings
	}
	return eventPresence
}

// topicFacts is all that sets the subscriptions to one topic apart.
type topicFacts struct {
	subscribe, notify mcptt.Clause
	document          mime.Type
	// rights let a user watch another. Any one of them does.
	rights []mcptt.Right
}

var topics = map[topic]topicFacts{
	topicSettings: {"7.3.6.1", "7.3.6.2", mime.TypeSettings, nil},
	topicGroups:   {"9.2.2.2.4", "9.2.2.2.5", mime.TypePresence, []mcptt.Right{mcptt.AllowWatchAffiliations, mcptt.AllowAffiliateOthers}},
	topicAliases:  {"9A.2.2.2.4", "9A.2.2.2.5", mime.TypePresence, []mcptt.Right{mcptt.AllowWatchAliases}},
}

// tooLong bounds a peer's identifier that a call keeps.
func tooLong(id string) bool { return len(id) > 256 }
