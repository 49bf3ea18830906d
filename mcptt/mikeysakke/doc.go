// Package mikeysakke carries keys to those who alone may know them.
//
// A [Manager] makes and opens the MIKEY-SAKKE I_MESSAGEs (RFC 6509) that carry a private call key
// (PCK), a client-server key (CSK) or a group master key (GMK). It is a client's
// [mcptt.KeyManager]. It takes key material from a [Source], which a host fills from its key
// management server with [NewDomain] and [Domain.NewUserKeys]. [KMS] is a Source for tests and
// examples. A [Wrapper] makes a CSK fit for a shared store.
//
// This code has had no outside audit. Patents may apply to SAKKE and ECCSI: find out whether you
// need a licence. What it takes from 3GPP TS 33.180 is second-hand, from published excerpts and
// one vendor's test vectors. docs/keys.md lists what is verified, and the limits.
package mikeysakke
