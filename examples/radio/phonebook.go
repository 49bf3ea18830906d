package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
)

// kind is what an identity names.
type kind string

const (
	aUser   kind = "user"
	aGroup  kind = "group"
	anAlias kind = "alias"
)

type contact struct {
	kind kind
	id   mcptt.URI
	chat bool
}

// phoneBook lets the user type and read "patrol" for sip:patrol@groups.mcptt.example.org.
type phoneBook struct {
	deployment *config.Deployment
	contacts   []contact
}

func newPhoneBook(d *config.Deployment) *phoneBook {
	b := &phoneBook{deployment: d}
	for p := range d.Profiles() {
		b.contacts = append(b.contacts, contact{kind: aUser, id: mcptt.URI(p.ID)})
		for _, alias := range p.Aliases {
			b.contacts = append(b.contacts, contact{kind: anAlias, id: mcptt.URI(alias.ID)})
		}
	}
	for g := range d.Groups() {
		b.contacts = append(b.contacts, contact{aGroup, mcptt.URI(g.ID), !g.Prearranged})
	}
	slices.SortFunc(b.contacts, func(x, y contact) int { return cmp.Or(cmp.Compare(x.id, y.id), cmp.Compare(x.kind, y.kind)) })
	b.contacts = slices.Compact(b.contacts)
	return b
}

// nameIn returns the user part of an identity.
func nameIn[ID ~string](id ID) string {
	_, rest, _ := strings.Cut(string(id), ":")
	name, _, _ := strings.Cut(rest, "@")
	return name
}

func (b *phoneBook) matching(word string, kinds ...kind) (found []contact) {
	for _, c := range b.contacts {
		if slices.Contains(kinds, c.kind) && (nameIn(c.id) == word || c.id.Equal(mcptt.URI(word))) {
			found = append(found, c)
		}
	}
	return found
}

// find takes a name or a URI. A URI that the deployment does not have is of the first kind.
func (b *phoneBook) find(word string, kinds ...kind) (contact, error) {
	switch found := b.matching(word, kinds...); {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return contact{}, fmt.Errorf("%q could be %s or %s", word, found[0].id, found[1].id)
	case mcptt.URI(word).Valid():
		return contact{kind: kinds[0], id: mcptt.URI(word)}, nil
	}
	names := b.names(kinds...)
	if len(names) > 24 {
		names = append(names[:24], "...")
	}
	return contact{}, fmt.Errorf("%q is neither a URI nor one of: %s", word, strings.Join(names, " "))
}

func findAll[ID ~string](b *phoneBook, words []string, k kind) (ids []ID, err error) {
	for _, word := range words {
		c, err := b.find(word, k)
		if err != nil {
			return nil, err
		}
		ids = append(ids, ID(c.id))
	}
	return ids, nil
}

func (b *phoneBook) names(kinds ...kind) (names []string) {
	for _, c := range b.contacts {
		if slices.Contains(kinds, c.kind) {
			names = append(names, nameIn(c.id))
		}
	}
	return names
}

// short gives an identity by its name, if that can mean nobody else.
func short[ID ~string](b *phoneBook, id ID) string {
	if found := b.matching(nameIn(id), aUser, aGroup, anAlias); len(found) == 1 && found[0].id.Equal(mcptt.URI(id)) {
		return nameIn(id)
	}
	return printable(string(id))
}

// printable keeps a peer's text from steering the terminal.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar }) {
		return strconv.QuoteToASCII(text)
	}
	return text
}
