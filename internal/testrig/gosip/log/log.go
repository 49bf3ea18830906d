// Package log stands in for gosip's.
package log

// Logger logs nothing.
type Logger struct{}

// NewDefaultLogrusLogger returns a Logger.
func NewDefaultLogrusLogger() *Logger { return new(Logger) }
