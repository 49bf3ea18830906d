package client

// The transitions that the client's own clauses do not spell out are second-hand (6.2.8, annex G).

// trigger is what moves an emergency machine.
type trigger int

const (
	// Our request for a priority or an alert, and its answers.
	requested trigger = iota
	granted
	refused
	// Our request to cancel one, and its refusal.
	cancelRequested
	cancelRefused
	// The server says that it holds, or that it does not.
	observed
	cleared
	// overridden is an emergency that takes the place of an imminent peril.
	overridden
	// released is the end of the call.
	released
)

// table gives the next state. A trigger that a state does not list leaves it as it is.
type table[S comparable] map[S]map[trigger]S

func (t table[S]) fire(s *S, on trigger) {
	if next, ok := t[*s][on]; ok {
		*s = next
	}
}

var (
	mepcTable = ownCallTable(MEPCCapable, MEPCRequested, MEPCGranted)
	megcTable = ownCallTable(MEGCCapable, MEGCRequested, MEGCGranted)
	migcTable = ownCallTable(MIGCCapable, MIGCRequested, MIGCGranted)

	// Only a group's emergency outlasts the call.
	meppTable = conditionTable(MEPPNoEmergency, MEPPConfirmPending, MEPPInProgress, MEPPCancelPending, MEPPNoEmergency)
	megTable  = conditionTable(MEGNoEmergency, MEGConfirmPending, MEGInProgress, MEGCancelPending, MEGInProgress)
	migTable  = conditionTable(MIGNoImminentPeril, MIGConfirmPending, MIGInProgress, MIGCancelPending, MIGNoImminentPeril)

	mpeaTable = alertTable(MPEANoAlert, MPEAConfirmPending, MPEAInitiated, MPEACancelPending)
	meaTable  = alertTable(MEANoAlert, MEAConfirmPending, MEAInitiated, MEACancelPending)
)

func ownCallTable[S comparable](capable, asked, given S) table[S] {
	return table[S]{
		capable: {requested: asked, granted: given},
		asked:   {granted: given, refused: capable, overridden: capable, released: capable},
		given:   {requested: asked, refused: capable, cleared: capable, overridden: capable, released: capable},
	}
}

func conditionTable[S comparable](none, confirming, inProgress, cancelling, afterCall S) table[S] {
	return table[S]{
		none:       {requested: confirming, granted: inProgress, observed: inProgress},
		confirming: {granted: inProgress, observed: inProgress, refused: none, overridden: none, released: none},
		inProgress: {cancelRequested: cancelling, cleared: none, overridden: none, released: afterCall},
		cancelling: {cancelRefused: inProgress, observed: inProgress, cleared: none, overridden: none, released: afterCall},
	}
}

func alertTable[S comparable](none, confirming, initiated, cancelling S) table[S] {
	return table[S]{
		none:       {requested: confirming},
		confirming: {observed: initiated, refused: none, cleared: none, released: none},
		initiated:  {requested: confirming, cancelRequested: cancelling, overridden: none},
		cancelling: {observed: initiated, cancelRefused: initiated, cleared: none, overridden: none, released: initiated},
	}
}

// update changes the machines under a key, and keeps only those that are not at rest.
func update[S comparable](machines *map[string]S, key string, change func(*S)) {
	var rest S
	s := (*machines)[key]
	change(&s)
	switch {
	case s == rest:
		delete(*machines, key)
	case *machines == nil:
		*machines = map[string]S{key: s}
	default:
		(*machines)[key] = s
	}
}
