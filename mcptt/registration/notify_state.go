package registration

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file reads what a NOTIFY shows. Each list is sorted, so that one state has one digest.

func (n *notification) devices() ([]mcptt.Binding, error) {
	devices, err := n.Devices(n.s.User)
	for _, device := range devices {
		n.restsOn(device)
	}
	return slices.SortedFunc(slices.Values(devices), func(a, b mcptt.Binding) int { return strings.Compare(tupleID(a), tupleID(b)) }), err
}

func (n *notification) readSettings() error {
	devices, err := n.devices()
	if err != nil {
		return err
	}
	ofUser, err := n.Settings(n.s.User)
	if err != nil {
		return err
	}
	n.body.Settings = new(mime.Settings)
	for _, device := range devices {
		settings, err := n.DeviceSettings(device, ofUser)
		if err != nil {
			return err
		}
		if n.restsOn(settings); settings.AnswerMode != "" {
			entity := mime.SettingsEntity{Client: mcptt.ClientID(tupleID(device)), AnswerMode: settings.AnswerMode}
			n.body.Settings.Entities = append(n.body.Settings.Entities, entity)
		}
	}
	return nil
}

// startDocument gives each device a tuple, so that a dispatcher can name one that has no group yet.
// inForce is false for a user who is disabled, and so holds nothing.
func (n *notification) startDocument() (devices []mcptt.Binding, inForce bool, err error) {
	if devices, err = n.devices(); err != nil {
		return nil, false, err
	}
	n.body.Presence = &mime.Presence{Entity: mcptt.URI(n.s.User)}
	for _, device := range devices {
		n.body.Presence.Tuples = append(n.body.Presence.Tuples, mime.Tuple{ID: tupleID(device)})
	}
	profile, err := n.Profile(n.s.User)
	return devices, err == nil && !engine.Suspended(profile), err
}

// readAliases lists the user's aliases under each of their devices.
func (n *notification) readAliases() error {
	_, inForce, err := n.startDocument()
	if !inForce {
		return err
	}
	activations, err := userActivations(n.Run, n.s.User)
	var held []mime.AliasStatus
	for _, a := range activations {
		n.restsOn(a)
		held = append(held, mime.AliasStatus{Alias: mcptt.URI(a.Alias), Status: mime.Activated, Expires: a.Expires})
	}
	slices.SortFunc(held, func(a, b mime.AliasStatus) int { return cmp.Compare(a.Alias, b.Alias) })
	for i := range n.body.Presence.Tuples {
		n.body.Presence.Tuples[i].Aliases = held
	}
	return err
}

func (n *notification) readAffiliations() error {
	devices, inForce, err := n.startDocument()
	if !inForce {
		return err
	}
	affiliations, err := n.affiliationsInForce()
	for _, a := range affiliations {
		shown := mime.Affiliation{Group: mcptt.URI(a.Group), Status: mime.Affiliated, Expires: a.Expires}
		if a.Pending {
			shown.Status = mime.Affiliating
		}
		for _, holder := range holdersOf(a.Client, devices) {
			tuple := &n.body.Presence.Tuples[slices.Index(devices, holder)]
			if !slices.ContainsFunc(tuple.Affiliations, func(listed mime.Affiliation) bool { return listed.Group.Equal(shown.Group) }) {
				tuple.Affiliations = append(tuple.Affiliations, shown)
			}
		}
	}
	return err
}

// readClientsInGroup makes the per-group document, which has no tuple for a user who is not affiliated.
func (n *notification) readClientsInGroup() error {
	affiliations, err := n.affiliationsInForce()
	n.body.Presence = &mime.Presence{Entity: mcptt.URI(n.s.Group)}
	tuple := mime.Tuple{ID: string(n.s.User)}
	for _, a := range affiliations {
		tuple.Affiliations = append(tuple.Affiliations, mime.Affiliation{Client: a.Client, Expires: cmp.Or(a.Expires, n.s.Until)})
	}
	if len(affiliations) > 0 {
		n.body.Presence.Tuples = []mime.Tuple{tuple}
	}
	return err
}

// affiliationsInForce leaves out a record whose group would no longer grant it: no call honours that.
func (n *notification) affiliationsInForce() (inForce []mcptt.Affiliation, _ error) {
	stored, err := n.UserAffiliations(n.s.User)
	for _, a := range stored {
		if n.s.Group != "" && !a.Group.Equal(n.s.Group) {
			continue
		}
		switch remote, err := admissible(n.Run, a.User, a.Group); {
		case err == nil:
			n.restsOn(a)
			a.Pending = a.Pending && remote
			inForce = append(inForce, a)
		case engine.AsRefusal(err) == nil:
			return nil, err
		}
	}
	slices.SortFunc(inForce, func(a, b mcptt.Affiliation) int {
		return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Client, b.Client))
	})
	return inForce, err
}
