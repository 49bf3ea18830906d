// Package noncontrolling is the non-controlling function of an MCPTT group (3GPP TS 24.379
// clauses 10.1.1.5 and 10.1.2.5). It brings one of our groups into a call that a partner system
// controls, usually that of a temporary group.
//
// The partner's INVITE goes to [Initiate] if the group has no call, and to [Join] if it has one.
// Every later event goes to [Call.Step]. A host serialises all of them on the GroupID.CallID of
// the group in <mcptt-request-uri>.
//
// A partner is known by its P-Asserted-Identity, so the host must pass on only requests from
// inside its trust domain (RFC 3325).
package noncontrolling
