package manual_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/participating"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

var wire, _ = os.ReadFile("../../../examples/decide/testdata/terminating/not-callable.sip")

func Example() {
	deployment := config.Sample() // or config.Load, or stores of your own
	records := memstore.New(nil)
	records.Put(deployment.Records()...)
	env := deployment.Env()
	env.SetRecords(records)
	env.Clock, env.IDs, env.Media = mcptt.ClockFunc(time.Now), mcptt.IDFunc(rand.Text), mcptt.PassThrough{}

	req, err := mcptt.ParseRequest(wire)
	if err != nil {
		log.Fatal(err)
	}
	d, _, err := participating.Terminate(context.Background(), &env, req)
	if err != nil {
		log.Fatal(err) // a store failed, and nothing was granted
	}
	fmt.Println(d.Action, d.Status, d.Warning)
	fmt.Println(d.Clause, "step", d.Step, "needs", d.Needs)
	// Output:
	// reject 403 127 user not authorised to be called in private call
	// 11.1.1.3.2 step 8 needs allow-private-call-participation
}
