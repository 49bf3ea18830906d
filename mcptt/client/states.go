package client

import "cmp"

// The machines of annex G go by the names of their states, since the numbers differ between
// clauses. The zero value of each is its first state.

// PrivateState holds the emergency machines for the calls with one user.
type PrivateState struct {
	MEPC MEPC `json:"mepc,omitempty"`
	MEPP MEPP `json:"mepp,omitempty"`
	MPEA MPEA `json:"mpea,omitempty"`
}

// GroupState holds the emergency and imminent peril machines for one group.
type GroupState struct {
	MEG  MEG  `json:"meg,omitempty"`
	MEGC MEGC `json:"megc,omitempty"`
	MEA  MEA  `json:"mea,omitempty"`
	MIG  MIG  `json:"mig,omitempty"`
	MIGC MIGC `json:"migc,omitempty"`
}

// MES is the user's own emergency state. While it is set, each new call asks for an emergency.
type MES bool

// MEPC is the state of the user's own emergency private call.
type MEPC string

// The states of MEPC.
const (
	MEPCCapable   MEPC = ""
	MEPCRequested MEPC = "emergency-pc-requested"
	MEPCGranted   MEPC = "emergency-pc-granted"
)

// String returns the name of the state.
func (s MEPC) String() string { return cmp.Or(string(s), "emergency-pc-capable") }

// MEPP is the emergency priority of a private call, whoever asked for it.
type MEPP string

// The states of MEPP.
const (
	MEPPNoEmergency    MEPP = ""
	MEPPInProgress     MEPP = "in-progress"
	MEPPConfirmPending MEPP = "confirm-pending"
	MEPPCancelPending  MEPP = "cancel-pending"
)

// String returns the name of the state.
func (s MEPP) String() string { return cmp.Or(string(s), "no-emergency") }

// MPEA is the state of the user's emergency alert to another user.
type MPEA string

// The states of MPEA.
const (
	MPEANoAlert        MPEA = ""
	MPEAConfirmPending MPEA = "emergency-alert-confirm-pending"
	MPEAInitiated      MPEA = "emergency-alert-initiated"
	MPEACancelPending  MPEA = "emergency-alert-cancel-pending"
)

// String returns the name of the state.
func (s MPEA) String() string { return cmp.Or(string(s), "no-alert") }

// MEG is a group's emergency, as far as the client knows.
type MEG string

// The states of MEG.
const (
	MEGNoEmergency    MEG = ""
	MEGInProgress     MEG = "in-progress"
	MEGConfirmPending MEG = "confirm-pending"
	MEGCancelPending  MEG = "cancel-pending"
)

// String returns the name of the state.
func (s MEG) String() string { return cmp.Or(string(s), "no-emergency") }

// MEGC is the state of the user's own emergency group call.
type MEGC string

// The states of MEGC.
const (
	MEGCCapable   MEGC = ""
	MEGCRequested MEGC = "emergency-call-requested"
	MEGCGranted   MEGC = "emergency-call-granted"
)

// String returns the name of the state.
func (s MEGC) String() string { return cmp.Or(string(s), "emergency-gc-capable") }

// MEA is the state of the user's emergency alert to a group.
type MEA string

// The states of MEA.
const (
	MEANoAlert        MEA = ""
	MEAConfirmPending MEA = "emergency-alert-confirm-pending"
	MEAInitiated      MEA = "emergency-alert-initiated"
	MEACancelPending  MEA = "emergency-alert-cancel-pending"
)

// String returns the name of the state.
func (s MEA) String() string { return cmp.Or(string(s), "no-alert") }

// MIG is a group's imminent peril, as far as the client knows.
type MIG string

// The states of MIG.
const (
	MIGNoImminentPeril MIG = ""
	MIGInProgress      MIG = "in-progress"
	MIGConfirmPending  MIG = "confirm-pending"
	MIGCancelPending   MIG = "cancel-pending"
)

// String returns the name of the state.
func (s MIG) String() string { return cmp.Or(string(s), "no-imminent-peril") }

// MIGC is the state of the user's own imminent peril group call.
type MIGC string

// The states of MIGC.
const (
	MIGCCapable   MIGC = ""
	MIGCRequested MIGC = "imminent-peril-call-requested"
	MIGCGranted   MIGC = "imminent-peril-call-granted"
)

// String returns the name of the state.
func (s MIGC) String() string { return cmp.Or(string(s), "imminent-peril-gc-capable") }
