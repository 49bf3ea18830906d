// Package mikeysakke gives the two ends of a private call a key that no MCPTT server can read.
//
// A [Manager] makes and opens the MIKEY-SAKKE I_MESSAGE (RFC 6509) that carries a private call
// key, and is a client's [mcptt.KeyManager]. It takes key material from a [Source], which a host
// fills from its key management server with [NewDomain] and [Domain.NewUserKeys]. [KMS] is a
// Source for tests and examples.
//
// This code has had no outside audit. Patents may apply to SAKKE and ECCSI: find out whether you
// need a licence. What it takes from 3GPP TS 33.180 is second-hand, from published excerpts and
// one vendor's test vectors. docs/keys.md lists what is verified, and the limits.
package mikeysakke
