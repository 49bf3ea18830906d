package mime

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func filterPart(attrs, content string) Part {
	return Part{Type: TypeFilter, Content: `<filter-set xmlns="` + filterSpace + `"><filter id="1"` + attrs + ">" + content + "</filter></filter-set>"}
}

func TestFilter(t *testing.T) {
	const includes = `<what><include type="xpath"> //pidf:presence/pidf:tuple[ @id = 'a' ] </include><include>//p:presence/m:p-id</include></what>`
	written := Filter{ID: "1", Tuples: []string{"sip:a@b;x=[<&>]", `a"b`}}
	for part, want := range map[Part][]string{
		filterPart("", includes): {"a"}, filterPart(` enabled="false"`, includes): nil, filterPart(` remove="true"`, ""): nil, written.Part(): written.Tuples,
	} {
		got, err := ParseFilter(part)
		require.NoError(t, err, part.Content)
		assert.Equal(t, Filter{ID: "1", Tuples: want}, got)
	}
}

func TestFilterThatAsksForMore(t *testing.T) {
	for _, path := range []string{"", "//tuple", `//note[@id="a"]`, `//tuple[@x="a"]`, `//tuple[@id="a" or @id="b"]`, `//tuple[@id=abc]`, `//tuple[@id="a"]/status`} {
		_, err := ParseFilter(filterPart("", "<what><include>"+path+"</include></what>"))
		assert.ErrorIs(t, err, ErrUnsupportedFilter, path)
	}
	for _, content := range []string{"<trigger/>", `<what><exclude>//tuple[@id="a"]</exclude></what>`} {
		_, err := ParseFilter(filterPart("", content))
		assert.ErrorIs(t, err, ErrUnsupportedFilter, content)
	}
	_, err := ParseFilter(Part{Content: "<other/>"})
	require.Error(t, err)
	assert.NotErrorIs(t, err, ErrUnsupportedFilter)
}
