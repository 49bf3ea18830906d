package mikeysakke

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestNewDomainRefuses(t *testing.T) {
	for want, change := range map[string]func(*Certificate){
		"KMS URI":            func(c *Certificate) { c.URI = "" },
		"key period 0s":      func(c *Certificate) { c.KeyPeriod = 0 },
		"key period 2.592ms": func(c *Certificate) { c.KeyPeriod = 2592000 },
		"key offset -1s":     func(c *Certificate) { c.KeyOffset = -time.Second },
		"key offset 100ns":   func(c *Certificate) { c.KeyOffset = 100 },
		"authentication key": func(c *Certificate) { c.AuthenticationKey[9] ^= 1 },
		"encryption key":     func(c *Certificate) { c.EncryptionKey[9] ^= 1 },
	} {
		c := home().Certificate()
		change(&c)
		_, err := NewDomain(c)
		require.ErrorContains(t, err, want)
	}
}

func TestPeriod(t *testing.T) {
	c := home().Certificate()
	c.KeyPeriod, c.KeyOffset = time.Hour, time.Minute
	d := must(NewDomain(c))
	start := time.Date(1900, 1, 1, 0, 1, 0, 0, time.UTC)
	for after, want := range map[time.Duration]Period{-time.Hour: 0, 0: 0, time.Hour - 1: 0, time.Hour: 1, 2e6 * time.Hour: 2e6} {
		require.Equal(t, want, d.Period(start.Add(after)), "after %v", after)
	}
	require.Zero(t, new(Domain).Period(noon))
}
