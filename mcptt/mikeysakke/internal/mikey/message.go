// Package mikey reads and writes the MIKEY-SAKKE I_MESSAGE (RFC 3830, 6043 and 6509).
// It verifies no signature.
package mikey

// Message is an I_MESSAGE.
type Message struct {
	Verify     bool // the V flag
	PRF        PRF
	CSBID      uint32
	Sessions   SessionMap
	Timestamp  Timestamp
	Rand       []byte
	Identities []Identity
	Policies   []Policy
	SAKKE      SAKKE
	Extensions []Extension
	Signature  Signature
}

const (
	version       = 1
	dataTypeSAKKE = 26
)

type payloadType uint8

const (
	payloadSignature payloadType = 4
	payloadTimestamp payloadType = 5
	payloadPolicy    payloadType = 10
	payloadRand      payloadType = 11
	payloadIdentity  payloadType = 14
	payloadExtension payloadType = 21
	payloadSAKKE     payloadType = 26
)

// PRF names the function that derives traffic keys. It has seven bits.
type PRF uint8

// PRFHMACSHA256 is PRF-HMAC-SHA-256 of RFC 6043.
const PRFHMACSHA256 PRF = 1

// MapType is the CS ID map type.
type MapType uint8

// The map types of RFC 3830, 4563 and 6043.
const (
	MapSRTP    MapType = 0
	MapEmpty   MapType = 1
	MapGeneric MapType = 2
)

// SessionMap is the header's list of crypto sessions, with its entries left encoded.
type SessionMap struct {
	Count uint8
	Type  MapType
	Info  []byte
}

// Role says whom an IDR payload names.
type Role uint8

// The roles of RFC 6043 and 6509, and the two of TS 33.180 E.7 that carry a UID in place of a URI.
const (
	RoleInitiator       Role = 1
	RoleResponder       Role = 2
	RoleInitiatorKMS    Role = 6
	RoleResponderKMS    Role = 7
	RoleHashedInitiator Role = 8
	RoleHashedResponder Role = 9
)

// IDType is the form of an identity.
type IDType uint8

// IDTypeURI marks a URI.
const IDTypeURI IDType = 1

// Identity is an IDR payload.
type Identity struct {
	Role Role
	Type IDType
	Data []byte
}

// Policy is an SP payload, with its parameters left encoded.
type Policy struct {
	Number, Protocol uint8
	Parameters       []byte
}

// ParameterSet names the public parameters of SAKKE.
type ParameterSet uint8

// ParameterSet1 is that of RFC 6509, appendix A.
const ParameterSet1 ParameterSet = 1

// IDScheme says how a SAKKE identifier is formed.
type IDScheme uint8

// IDSchemeUID is the hashed UID of TS 33.180 F.2.1. The number is taken from a vendor's messages.
const IDSchemeUID IDScheme = 2

// SAKKE is the payload that carries the encapsulated key.
type SAKKE struct {
	Parameters ParameterSet
	Scheme     IDScheme
	Data       []byte
}

// Extension is a general extension payload.
type Extension struct {
	Type uint8
	Data []byte
}

// SignatureType names a signature algorithm. It has four bits.
type SignatureType uint8

// SignatureECCSI is that of RFC 6507.
const SignatureECCSI SignatureType = 2

// Signature is the SIGN payload. Data ends the encoded message and covers all that is before it.
type Signature struct {
	Type SignatureType
	Data []byte
}
