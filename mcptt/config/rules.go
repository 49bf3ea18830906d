package config

import (
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
)

// audience says whom a common policy rule (RFC 4745) applies to. The zero value is nobody.
type audience struct {
	everyone bool
	users    []mcptt.UserID
}

// audience understands no condition at all, one list of identities and, in a group, is-list-member.
// A rule with anything else applies to nobody: all conditions must hold, and we cannot tell that they do.
func (r *reader) audience(rule *xmlscan.Element, inGroup bool) audience {
	for _, part := range rule.Children {
		if !part.In(policySpace) || !slices.Contains([]string{"conditions", "actions", "transformations"}, part.Local) {
			return r.nobody(part, "keep only conditions, actions and transformations of "+policySpace+" in the rule")
		}
	}
	who := audience{everyone: true}
	for conditions := range rule.All(policySpace, "conditions") {
		for _, condition := range conditions.Children {
			switch {
			case inGroup && condition.Local == "is-list-member" && condition.In(groupSpace):
				// A group's rules only ever apply to its members.
			case who.everyone && condition.Local == "identity" && condition.In(policySpace):
				who = audience{users: r.identities(condition)}
			default:
				return r.nobody(condition, "use only one identity of "+policySpace+" and, in a group, is-list-member")
			}
		}
	}
	return who
}

func (r *reader) nobody(unclear *xmlscan.Element, fix string) audience {
	r.note(Ignored, unclear, "is not understood here, so its whole rule grants nothing", fix)
	return audience{}
}

// identities reads the users named one by one. The children are alternatives, so skipping the others is safe.
func (r *reader) identities(condition *xmlscan.Element) (users []mcptt.UserID) {
	const fix = `name each user in an empty <one id="URI"/> of ` + policySpace + ", or remove the identity to cover all"
	if len(condition.Children) == 0 {
		r.note(Ignored, condition, "names nobody, so its whole rule grants nothing", fix)
	}
	for _, e := range condition.Children {
		if e.Local != "one" || !e.In(policySpace) || len(e.Children) > 0 {
			r.note(Ignored, e, "is not understood here, and matches nobody", fix)
		} else if id := r.attributeURI(e, "id"); id != "" {
			users = append(users, mcptt.UserID(id))
		}
	}
	return users
}

// granted returns the rights among the actions' children that are true, in document order.
func granted[R mcptt.Right | mcptt.GroupRight](r *reader, actions elements, isRight func(xmlscan.Name) bool) (rights []R) {
	var order []string
	stated := map[string]elements{}
	for _, parent := range actions {
		for _, e := range parent.Children {
			if !isRight(e.Name) {
				continue
			}
			if stated[e.Local] == nil {
				order = append(order, e.Local)
			}
			stated[e.Local] = append(stated[e.Local], e)
		}
	}
	for _, name := range order {
		if r.boolean(stated[name]) {
			rights = append(rights, R(strings.Clone(name)))
		}
	}
	return rights
}
