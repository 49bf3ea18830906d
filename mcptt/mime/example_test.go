package mime_test

import (
	"fmt"

	"github.com/mcptt-go/engines/mcptt/mime"
)

func ExampleDecode() {
	const content = `--b
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
  <session-type>private</session-type>
  <emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>
</mcptt-Params></mcpttinfo>
--b
Content-Type: application/resource-lists+xml

<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
  <list><entry uri="sip:bob@example.org"/></list>
</resource-lists>
--b--`
	body, err := mime.Decode("multipart/mixed;boundary=b", content, mime.Limits{})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(body.Info.SessionType, body.Info.Emergency, body.Info.Alert, body.List.Entries)
	// Output: private true absent [sip:bob@example.org]
}

func ExampleDecode_ambiguous() {
	_, err := mime.Decode(string(mime.TypeInfo), `<mcpttinfo><mcptt-Params>
  <emergency-ind>true</emergency-ind>
  <emergency-ind>false</emergency-ind>
</mcptt-Params></mcpttinfo>`, mime.Limits{})
	fmt.Println(err)
	// Output: application/vnd.3gpp.mcptt-info+xml: line 3: ambiguous: emergency-ind has two values
}

func ExampleBody_AppendTo() {
	body := mime.Body{Info: &mime.Info{SessionType: mime.Chat}}
	fmt.Printf("%s\n%s\n", body.ContentType(), body.AppendTo(nil))

	body.List = &mime.ResourceList{Entries: []mime.URI{"sip:bob@example.org"}}
	fmt.Println(body.ContentType())
	// Output:
	// application/vnd.3gpp.mcptt-info+xml
	// <?xml version="1.0" encoding="UTF-8"?><mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>chat</session-type></mcptt-Params></mcpttinfo>
	// multipart/mixed;boundary=mcptt-boundary
}

func ExampleNewLocation() {
	location, err := mime.NewLocation(51.5072, -0.1276)
	if err != nil {
		fmt.Println(err)
		return
	}
	latitude, longitude, _ := location.Degrees()
	fmt.Printf("%.4f %.4f %v\n", latitude, longitude, location)
	// Output: 51.5072 -0.1276 [redacted]
}
