package mime

import (
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryAnyExtFieldIsNoticedAlone(t *testing.T) {
	for n, e := range infoElements[:fieldElements] {
		var info Info
		switch {
		case e.text != nil:
			*e.text(&info) = "x"
		case e.flag != nil:
			*e.flag(&info) = False
		case e.number != nil:
			*e.number(&info) = 1
		case e.list != nil:
			*e.list(&info) = []URI{}
		}
		assert.Equal(t, n >= paramsElements, info.hasAnyExtFields(), e.name)
	}
}

func TestUsualFormsReadAsAnyOther(t *testing.T) {
	body := Body{
		SDP:  NewOffer(AMRWB, Endpoint{"192.0.2.1", 4000, 4002}, &FloorParams{Queueing: true}),
		Info: &Info{SessionType: Private, CallingUser: "sip:a@example.org"},
		List: &ResourceList{Entries: []URI{"sip:b@example.org"}},
	}
	usual := string(body.AppendTo(nil))
	unusual := strings.NewReplacer("Content-Type: ", "content-type:", " xmlns=", "  xmlns=", "v=0\r\n", "v=0\n").Replace(usual)
	for _, content := range []string{usual, unusual} {
		got, err := Decode(body.ContentType(), content, Limits{})
		require.NoError(t, err)
		assert.Equal(t, body, got)
	}
}

func TestEachPartAloneMakesABodyNotEmpty(t *testing.T) {
	assert.True(t, Body{}.Empty())
	bodies := []Body{
		{SDP: &SDP{}}, {Info: &Info{}}, {List: &ResourceList{}}, {Location: &Location{}}, {Settings: &Settings{}},
		{Presence: &Presence{}}, {Conference: &Conference{}}, {FloorRequest: &FloorRequest{}}, {Other: []Part{{}}},
	}
	require.Len(t, bodies, reflect.TypeFor[Body]().NumField())
	for _, b := range bodies {
		assert.False(t, b.Empty())
	}
}
