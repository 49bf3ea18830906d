package conference

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The functions of a temporary group and of its constituents send each other the notifications that
// they send their members. That is our own policy: we know of no clause for it.

// ClauseLinked stands in a Decision's Clause for them.
const ClauseLinked mcptt.Clause = "linked groups"

// linkedSteps takes such a notification, once its sender is known.
var linkedSteps = engine.Steps[*alertRequest]{
	{Step: "body", Do: (*alertRequest).readableNews},
	{Step: "document", Do: (*alertRequest).fitsDocument},
	{Step: "link", Do: (*alertRequest).fromLinkedGroup},
	{Step: "notify", Do: (*alertRequest).passOn},
}

// PartnerMessage takes a notification from the temporary group of a partner that is known by function.
func (f *Focus) PartnerMessage(function mcptt.URI, req *mcptt.Request) error {
	a := f.newAlertRequest(req)
	a.by.from = Link{Function: function, Group: mcptt.GroupID(a.info.CallingGroup), Above: true}
	return linkedSteps.Run(a)
}

func (f *Focus) onConstituentMessage(req *mcptt.Request) error {
	a := f.newAlertRequest(req)
	a.by.from.Group = mcptt.GroupID(a.info.AssociatedGroup)
	f.Run.At(ClauseLinked, "")
	return linkedSteps.Run(a)
}

func (a *alertRequest) readableNews(step mcptt.Step) error {
	if err := engine.Readable(a.req, mcptt.MethodMessage); err != nil {
		return err
	}
	if !mcptt.URI(a.by.from.Group).Valid() || a.info.Emergency == mime.Absent && a.info.Alert == mime.Absent {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the MESSAGE is not about another group's emergency or alert")
	}
	return nil
}

// fromLinkedGroup believes a constituent only from the function that we would invite it through.
func (a *alertRequest) fromLinkedGroup(step mcptt.Step) error {
	if a.by.from.Above {
		return nil
	}
	all := a.f.constituents(a.doc)
	i := slices.IndexFunc(all, func(c Invitee) bool { return c.constituent.Equal(a.by.from.Group) && Asserts(a.req.Header, c.function) })
	if i < 0 {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the sender is not the function of one of the group's constituents")
	}
	a.by.from.Function = all[i].function
	return nil
}

// passOn gives our call no priority of a temporary group that is not in it. The members are told all the same.
func (a *alertRequest) passOn(step mcptt.Step) (err error) {
	f, by, priority := a.f, a.by, engine.PriorityOf(&mime.Info{Emergency: a.info.Emergency})
	a.accept(step, nil)
	if p := f.peerAt(by.from); p != nil {
		by.leg = p.ID
	} else if by.from.Above && a.info.Emergency != mime.Absent {
		if err := f.hearFromAfar(by); err != nil {
			return err
		}
		priority = mcptt.Normal
	}
	if a.info.Emergency.IsTrue() || a.info.Alert.IsTrue() {
		a.turn, err = f.Raise(priority, by)
	} else {
		a.turn, err = f.end(by, f.peerEnds(by))
	}
	if err != nil {
		return err
	}
	return f.Announce(a.turn)
}

// hearFromAfar passes on the start or end of such an emergency, and keeps a start for who comes later.
func (f *Focus) hearFromAfar(by Cause) error {
	if by.info.Emergency.IsTrue() {
		all, a := f.Alarms.withOneOf(by)
		a.Afar, a.Alias = true, by.info.CallingAlias
		if err := f.setAlarms(all, f.Urgency.Until); err != nil {
			return err
		}
	}
	told := news{User: by.user, Alias: by.info.CallingAlias, Emergency: by.info.Emergency, Under: by.from.Group}
	return f.post(by, nil, func(*listener) news { return told })
}
