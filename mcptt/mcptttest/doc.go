// Package mcptttest helps to test code that uses the engines.
//
// A [System] is an Env with fakes in it, users and groups that take a line each to add, and
// builders for the requests that each role receives: enough to test one decision. A [Network]
// wires all roles and the users' clients together in memory, on the System's clock.
// [NewSpeechNetwork] adds floor control and speech.
//
// Nothing here imports package testing, so a demonstration can use it too.
package mcptttest
