package store_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// Of two writers who start from the same revision, one wins.
func Example() {
	var calls store.Calls = memstore.New(nil)
	for _, revision := range []store.Revision{"first", "second"} {
		err := calls.Commit(context.Background(), store.Change{ID: "call", Next: store.Call{Revision: revision, State: store.Encoded(`{}`)}})
		fmt.Println(revision, "conflicts:", errors.Is(err, store.ErrConflict))
	}
	// Output:
	// first conflicts: false
	// second conflicts: true
}
