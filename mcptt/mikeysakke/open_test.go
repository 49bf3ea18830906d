package mikeysakke

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
)

// resigned returns Alice's message to Bob, changed and then properly signed.
func resigned(signer mcptt.UserID, change func(*mikey.Message)) []byte {
	_, raw := aliceToBob()
	message := must(mikey.Decode(bytes.Clone(raw)))
	change(message)
	return must(managerAt(home(), noon).sign(keysOf(signer), message))
}

func signedAs(name string) func(*mikey.Message) {
	return func(m *mikey.Message) { m.Identities[0].Data = []byte(name) }
}

func hide(m *mikey.Message) {
	m.Identities[0] = mikey.Identity{Role: mikey.RoleHashedInitiator, Type: 1, Data: keysOf(alice).uid}
	m.Identities[1] = mikey.Identity{Role: mikey.RoleHashedResponder, Type: 1, Data: keysOf(bob).uid}
}

func requireRejected(t *testing.T, m *Manager, message []byte, expect mcptt.KeyExpectation, why string) {
	t.Helper()
	key, err := m.OpenKey(t.Context(), message, expect)
	require.ErrorIs(t, err, mcptt.ErrKeyRejected)
	require.ErrorContains(t, err, why)
	require.Zero(t, key)
}

func requireOpens(t *testing.T, m *Manager, message []byte, expect mcptt.KeyExpectation, peer mcptt.UserID) {
	t.Helper()
	sent, _ := aliceToBob()
	got, err := m.OpenKey(t.Context(), message, expect)
	require.NoError(t, err)
	requireSameKey(t, sent, got, peer)
}

func TestEveryTruncationIsRejected(t *testing.T) {
	_, message := aliceToBob()
	m := managerAt(home(), noon)
	for n := range message {
		requireRejected(t, m, message[:n], fromAlice, "cut short")
	}
	requireRejected(t, m, append(bytes.Clone(message), 0), fromAlice, "follow the signature")
}

func TestEveryBitFlipIsRejected(t *testing.T) {
	_, message := aliceToBob()
	m := managerAt(home(), noon)
	random := rand.New(rand.NewPCG(1, 1))
	for bit := range 8 * len(message) {
		flipped := bytes.Clone(message)
		flipped[bit/8] ^= 1 << (bit % 8)
		expect := fromAlice
		expect.AnySigner = random.IntN(2) == 0
		_, err := m.OpenKey(t.Context(), flipped, expect)
		require.ErrorIs(t, err, mcptt.ErrKeyRejected, "bit %d", bit)
	}
}

func TestWellSignedFaultsAreRejected(t *testing.T) {
	m := managerAt(home(), noon)
	for why, change := range map[string]func(*mikey.Message){
		"purpose tag is 0":           func(m *mikey.Message) { m.CSBID = 7 },
		"purpose tag is 9":           func(m *mikey.Message) { m.CSBID |= 1 << 31 },
		"parameter set 2":            func(m *mikey.Message) { m.SAKKE.Parameters = 2 },
		"ID scheme 1":                func(m *mikey.Message) { m.SAKKE.Scheme = 1 },
		"signer is named 0 times":    func(m *mikey.Message) { m.Identities = m.Identities[1:] },
		"recipient is named 0 times": func(m *mikey.Message) { m.Identities = m.Identities[:1] },
		"signer is named 2 times":    func(m *mikey.Message) { m.Identities[2].Role = mikey.RoleHashedInitiator },
		"recipient is named 2 times": func(m *mikey.Message) { m.Identities[3] = m.Identities[1] },
		`signer is given as "a\r\n"`: func(m *mikey.Message) { m.Identities[2].Data = []byte("a\r\n") },
		`recipient is given as ""`:   func(m *mikey.Message) { m.Identities[3].Data = nil },
		"has 272 octets":             func(m *mikey.Message) { m.SAKKE.Data = m.SAKKE.Data[1:] },
		"not on the curve":           func(m *mikey.Message) { m.SAKKE.Data[200] ^= 1 },
		"subgroup":                   func(m *mikey.Message) { clear(m.SAKKE.Data[1:]) },
		"not made for this receiver": func(m *mikey.Message) { m.SAKKE.Data[272] ^= 1 },
	} {
		t.Run(why, func(t *testing.T) { requireRejected(t, m, resigned(alice, change), fromAlice, why) })
	}
}

func TestOtherSignatureTypesAreRejected(t *testing.T) {
	message := resigned(alice, func(*mikey.Message) {})
	message[len(message)-131] = 0x10
	requireRejected(t, managerAt(home(), noon), message, fromAlice, "signature type 1")
}

func TestOptionalPartsAreAccepted(t *testing.T) {
	message := resigned(alice, func(m *mikey.Message) {
		m.Verify, m.Timestamp.PlainNTP = true, true
		m.Identities = append(m.Identities[:2], mikey.Identity{Role: 5, Data: []byte("application")})
		m.Policies = []mikey.Policy{{Parameters: []byte{0, 1, 6}}}
		m.Extensions = []mikey.Extension{{Type: 1, Data: []byte("mikey")}}
	})
	requireOpens(t, managerAt(home(), noon), message, fromAlice, alice)
}

func TestWrongRecipient(t *testing.T) {
	_, message := aliceToBob()
	m, atCarol := managerAt(home(), noon), mcptt.KeyExpectation{Recipient: carol, Signers: fromAlice.Signers}
	requireRejected(t, m, message, atCarol, "another recipient")
	requireRejected(t, m, resigned(alice, hide), atCarol, "another recipient")
	readdressed := resigned(alice, func(m *mikey.Message) { m.Identities[1].Data = []byte(carol) })
	requireRejected(t, m, readdressed, atCarol, "not made for this receiver")
}

func TestWrongSigner(t *testing.T) {
	_, message := aliceToBob()
	m := managerAt(home(), noon)
	for _, signers := range [][]mcptt.UserID{nil, {carol}, {"sip:Alice@example.org"}} {
		expect := mcptt.KeyExpectation{Recipient: bob, Signers: signers}
		requireRejected(t, m, message, expect, "not an expected user")
		requireRejected(t, m, resigned(alice, hide), expect, "not an expected user")
	}
	both := mcptt.KeyExpectation{Recipient: bob, Signers: []mcptt.UserID{carol, alice}, AnySigner: true}
	requireRejected(t, m, resigned(carol, signedAs(string(alice))), both, "does not verify")
	requireRejected(t, m, resigned(carol, hide), both, "does not verify")
}

func TestOnlyTheSignersOwnKMSCanVouch(t *testing.T) {
	_, message := aliceToBob()
	untrusted := managerAt(homeExcept(alice, fixed{domainErr: mcptt.ErrNotFound}), noon)
	requireRejected(t, untrusted, message, fromAlice, "trusted KMS")
	requireRejected(t, managerAt(homeExcept(alice, partner()), noon), message, fromAlice, "KMS of the signer")

	namesake := must(NewKMS("kms.example.org", seeded(9)))
	requireRejected(t, managerAt(homeExcept(alice, namesake), noon), message, fromAlice, "does not verify")
}

func TestOneOfSeveralSigners(t *testing.T) {
	_, message := aliceToBob()
	expect := mcptt.KeyExpectation{Recipient: bob, Signers: []mcptt.UserID{carol, alice}}
	m := managerAt(homeExcept(carol, fixed{domainErr: errDown}), noon)
	requireOpens(t, m, message, expect, alice)
	requireOpens(t, m, resigned(alice, hide), expect, alice)
}

func TestAnySigner(t *testing.T) {
	m, anyone := managerAt(home(), noon), mcptt.KeyExpectation{Recipient: bob, AnySigner: true}
	requireOpens(t, m, resigned(carol, signedAs("sip:carol@EXAMPLE.org;x=y?Subject=z")), anyone, carol)
	requireRejected(t, m, resigned(alice, hide), anyone, "not an expected user")
	for _, name := range []string{"", "alice", "sip:alice@example.org\r\nTo: x", "sip:<alice>@example.org"} {
		requireRejected(t, m, resigned(alice, signedAs(name)), anyone, "not an expected user")
	}
}

func TestTimestampWindow(t *testing.T) {
	_, message := aliceToBob()
	for configured, window := range map[time.Duration]time.Duration{0: 5 * time.Minute, time.Second: time.Second} {
		after := func(d time.Duration) *Manager {
			return must(New(Config{Source: home(), Clock: clockAt(noon.Add(d)), Window: configured}))
		}
		requireOpens(t, after(window), message, fromAlice, alice)
		requireOpens(t, after(-window), message, fromAlice, alice)
		requireRejected(t, after(window+1), message, fromAlice, "old")
		requireRejected(t, after(-window-1), message, fromAlice, "in the future")
	}
}

func TestMessagesCrossBoundaries(t *testing.T) {
	period := int64(home().domain.Period(noon))
	for name, boundary := range map[string]time.Time{
		"key period": time.Unix((period+1)*int64(kmsKeyPeriod/time.Second)+mikey.NTPEpoch, 0),
		"NTP era":    time.Unix(1<<32+mikey.NTPEpoch, 0),
	} {
		t.Run(name, func(t *testing.T) {
			before, after := managerAt(home(), boundary.Add(-1)), managerAt(home(), boundary)
			for sender, receiver := range map[*Manager]*Manager{before: after, after: before} {
				sent, message, err := sender.NewKey(t.Context(), alice, bob)
				require.NoError(t, err)
				got, err := receiver.OpenKey(t.Context(), message, fromAlice)
				require.NoError(t, err)
				requireSameKey(t, sent, got, alice)
			}
		})
	}
}

func TestKeysOfAnEarlierPeriodCannotSign(t *testing.T) {
	later := noon.Add(kmsKeyPeriod)
	message := resigned(alice, func(m *mikey.Message) { m.Timestamp = mikey.NewTimestamp(later) })
	requireRejected(t, managerAt(home(), later), message, fromAlice, "does not verify")
}
