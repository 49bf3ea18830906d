package node

import "github.com/mcptt-go/engines/mcptt/store"

// Decode opens a stored call as a node does.
func Decode(state store.State) (store.State, error) { return decodeRecord(state) }
