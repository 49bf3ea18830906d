// Package client is the MCPTT client of TS 24.379: it logs on and affiliates, places and takes
// private and group calls, on demand or over a pre-established session, and keeps the emergency
// state machines.
//
// A [Client] is an immutable value that holds all of one device's calls. [Client.Do] takes what
// the user asks for, and [Client.Step] what the network, a timer or the media plane brings. Both
// return a Decision for the host to carry out, and the next Client. A host takes one command or
// event at a time for a client.
//
// A call has one LegID from its first Decision to its end, in commands and in notices. Its
// messages may travel on other legs: after a 300, and over a pre-established session.
//
// Speech flows only once the client has called Connect on the media plane, and only in the
// direction of the local description. That of an idle pre-established session is inactive.
//
// The client believes what it is sent. The host must pass it only messages from its own
// participating function, since a forged INVITE can open the microphone.
package client
