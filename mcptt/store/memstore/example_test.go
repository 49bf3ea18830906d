package memstore_test

import (
	"context"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

func Example() {
	records := memstore.New(nil)
	records.Put(mcptt.Binding{Public: "sip:radio@ims.example.org", User: "sip:ann@example.org"})

	var env mcptt.Env
	env.SetRecords(records)
	binding, _ := env.Bindings.Binding(context.Background(), "sip:radio@IMS.example.org")
	fmt.Println(binding.User)
	// Output: sip:ann@example.org
}

func ExampleStore_Apply() {
	records := memstore.New(nil)
	transfer := mcptt.Redirection{Kind: mcptt.Transferred, User: "sip:ann@example.org", Target: "sip:bob@example.org"}
	records.Put(transfer)

	fmt.Println(records.Apply(mcptt.Update{Op: mcptt.Take, Record: transfer}))
	fmt.Println(records.Apply(mcptt.Update{Op: mcptt.Take, Record: transfer}))
	// Output:
	// <nil>
	// store: changed by somebody else
}
