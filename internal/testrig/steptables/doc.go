// Package steptables tests the procedures' tables of steps: that each clause has one, and that
// skipping any entry of any table fails some test. The second builds and runs every role's tests,
// so it runs only on request:
//
//	go test -count=1 ./internal/testrig/steptables -skip-steps .
//
// The flag is a regular expression for the files whose tables are tried.
package steptables
