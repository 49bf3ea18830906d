package mime

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func listDoc(entries string) string {
	return `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` + entries + "</list></resource-lists>"
}

func TestListsAreFlattenedAsWritten(t *testing.T) {
	b := decoded(t, TypeResourceList, listDoc(`<entry uri="sip:a@b"><display-name>A</display-name></entry>`+
		`<list><list><entry uri=" sip:c@[2001:db8::1]?Answer-Mode=Auto&amp;body=%3Ca+b "/></list></list><entry-ref ref="x"/>`+
		`<entry xmlns="urn:v" uri="sip:vendor@b"/><x><entry uri="sip:hidden@b"/></x></list><list>`+
		`<rl:entry xmlns:rl="`+listSpace+`" uri="tel:+15550100"/><entry xmlns="" uri="sip:a@b"/>`))
	assert.Equal(t, []URI{"sip:a@b", "sip:c@[2001:db8::1]?Answer-Mode=Auto&body=%3Ca+b", "tel:+15550100", "sip:a@b"}, b.List.Entries)
	assert.Equal(t, b, rewritten(t, b))
	assert.Equal(t, &ResourceList{}, decoded(t, TypeResourceList, listDoc("")).List)
}

func TestListRefusesWhatIsNoURI(t *testing.T) {
	for _, entry := range []string{"", "sip:%zz@b", "sip:a@b%2", "sip:a#b#c", "sip:a&#10;b", "1:a", "http://a:b/", "http://a@b@c/"} {
		requireRefused(t, TypeResourceList, map[string]string{listDoc(`<entry uri="` + entry + `"/>`): "uri of an entry"})
	}
}
