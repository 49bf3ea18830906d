// Package media is a media plane without sockets. A [Switch] joins the legs that call control
// connects to the engines of package floor, and relays speech between them, for a server or a client.
//
// It starts no goroutine, and gets the time, random numbers and the network from its [Env]. Package
// udpmedia runs it on UDP; a test can run it on a simulated clock. docs/media.md is its manual.
package media
