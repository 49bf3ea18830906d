package mikey

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var (
	payloadKey = []byte("0123456789abcdef")
	parameters = KeyParameters{Revoked: true, Activation: time.Unix(1<<33, 0).UTC(), Groups: []string{"sip:a@b", "sip:c@d"}}
)

func sealed(t testing.TB) Extension {
	e, err := parameters.Seal(payloadKey, 7, time.Unix(9, 0), rand.NewChaCha8([32]byte{}))
	require.NoError(t, err)
	return e
}

func TestKeyParametersOpenOnlyWhole(t *testing.T) {
	e := sealed(t)
	got, err := OpenKeyParameters([]Extension{{Type: 6}, e}, payloadKey)
	require.NoError(t, err)
	require.Equal(t, parameters, got)

	_, err = OpenKeyParameters([]Extension{e, e}, payloadKey)
	require.ErrorContains(t, err, "twice")
	_, err = OpenKeyParameters([]Extension{e}, make([]byte, 16))
	require.Error(t, err)
	for n := range e.Data {
		_, err = OpenKeyParameters([]Extension{{e.Type, e.Data[:n]}}, payloadKey)
		require.Error(t, err)
	}
}

func FuzzKeyParameters(f *testing.F) {
	plain, err := parameters.encode()
	require.NoError(f, err)
	f.Add(plain)
	f.Add(sealed(f).Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := OpenKeyParameters([]Extension{{extensionKeyParameters, data}}, payloadKey)
		if err != nil {
			return
		}
		encoded, err := p.encode()
		require.NoError(t, err)
		again, err := decodeKeyParameters(encoded)
		require.NoError(t, err)
		require.Equal(t, p, again)
	})
}
