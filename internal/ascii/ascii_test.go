package ascii

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestARunEndsAtAnyOtherByteInAnyPlace(t *testing.T) {
	lower, between := Of(Lower), Between('a', 'z', "q")
	for length := range 20 {
		for c := range 256 {
			s := strings.Repeat("x", length) + string([]byte{byte(c)}) + strings.Repeat("x", 19-length)
			run := func(member bool) int {
				if member {
					return len(s)
				}
				return length
			}
			require.Equal(t, run('a' <= c && c <= 'z'), lower.Span(s), "%q", s)
			require.Equal(t, run('a' <= c && c <= 'z' && c != 'q'), between.Span(s), "%q", s)
			require.Equal(t, run(' ' <= c && c <= '~'), Printable(s), "%q", s)
			require.Equal(t, 'a' <= c && c <= 'z', lower.Has(byte(c)))
		}
	}
}
