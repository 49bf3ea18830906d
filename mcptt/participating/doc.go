// Package participating is the participating MCPTT function: the server that stands between a
// user's client and the controlling function, and enforces that user's profile.
//
// [Originate] takes what a client sends, and [Terminate] what a controlling function sends to a
// user. Each returns a [Call], whose Step method takes every later event.
//
// Both believe P-Asserted-Identity, and Terminate also believes isfocus and the calling user.
// A forged request to Terminate can open a user's microphone: give it only requests from
// inside the trust domain (RFC 3325).
package participating
