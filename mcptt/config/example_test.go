package config_test

import (
	"context"
	"fmt"
	"log"
	"testing/fstest"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
)

func ExampleParseProfile() {
	profile, err := config.ParseProfile([]byte(`
		<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy">
		  <Common><MCPTTUserID><uri-entry>sip:driver@example.org</uri-entry></MCPTTUserID></Common>
		  <cp:ruleset><cp:rule id="r1"><cp:actions>
		    <allow-private-call>true</allow-private-call>
		  </cp:actions></cp:rule></cp:ruleset>
		</mcptt-user-profile>`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(profile.ID, profile.Allows(mcptt.AllowPrivateCall), profile.Allows(mcptt.AllowForceAutoAnswer))
	// Output: sip:driver@example.org true false
}

func ExampleLoad() {
	// A host passes os.DirFS("/etc/mcptt").
	_, err := config.Load(fstest.MapFS{"deployment.json": {Data: []byte(`{
		"host": "as.example.org",
		"users": [{"id": "driver"}]
	}`)}})
	fmt.Println(err)
	// Output: deployment.json: line 3: users[0].id: "driver" is not a URI
}

func ExampleSample() {
	env := config.Sample().Env()
	group, err := env.Groups.Group(context.Background(), "sip:patrol@groups.mcptt.example.org")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(env.Host, group.Prearranged, group.Allows("sip:full@mcptt.example.org", mcptt.GroupAllowInitiate))
	// Output: as.mcptt.example.org true true
}
