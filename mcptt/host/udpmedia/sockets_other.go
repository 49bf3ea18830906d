//go:build !linux

package udpmedia

var newSockets = newPortableSockets
