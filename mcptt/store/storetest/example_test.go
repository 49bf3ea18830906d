package storetest_test

import (
	"testing"

	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
	"github.com/mcptt-go/engines/mcptt/store/storetest"
)

func ExampleRun() {
	// In a test file: func TestContract(t *testing.T) { ... }
	_ = func(t *testing.T) {
		storetest.Run(t, func(*testing.T) store.Store {
			return memstore.New(nil) // your store, empty
		})
	}
}
