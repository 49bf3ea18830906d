// Package controlling is the controlling MCPTT function: the focus that owns a call, invites
// its participants and knows its emergency state.
//
// [Private] begins a private, first-to-answer or ambient listening call, and [Group] a
// prearranged or chat group call. Each returns a call, whose Step method takes every later event.
//
// Both believe <mcptt-calling-user-id>, which a participating function has set: give them only
// requests from inside the trust domain (RFC 3325).
package controlling
