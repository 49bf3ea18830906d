// Package floor is TS 24.380 on the network: who may speak in a call, and which call runs over a
// pre-established session. It is built from other implementations' notes, not from the standard's
// text; docs/conformance/floor.md marks what is our own choice.
//
// [Parse], [Message] and [SessionMessage] are the packets. The engines are [Participant] for a
// client, [Server] for a controlling function, [NonControlling] for a constituent group, and
// [ServerSession] and [ClientSession] for the two ends of a pre-established session.
//
// An engine is a value whose zero is ready for use. A method takes the time and one event, and
// returns a [Result] and the next value; it changes neither its receiver nor its arguments. Call
// Tick when Deadline has come. Package media joins the engines to legs and relays their speech.
package floor
