// Package mcptt is the vocabulary of the MCPTT call control engines (3GPP TS 24.379):
// messages, decisions, identities, configuration, and the interfaces that a host injects.
//
// An engine is a pure function. A first request gives a [Decision] and a call; each later
// [Event] gives another Decision and the next value of that call:
//
//	d, call, err := participating.Terminate(ctx, env, req)
//	d, call, err = call.Step(ctx, env, mcptt.Event{Leg: leg, Response: resp})
//
// A peer's fault is a Decision that refuses. An error means that our side failed: the call
// is unchanged and nothing was granted.
//
// The engines live in the packages participating, controlling, noncontrolling, registration
// and client. Package node picks the engine for a message and keeps calls between messages.
package mcptt
