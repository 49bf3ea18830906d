package xmlsec

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"net/url"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	encryptionSpace = "http://www.w3.org/2001/04/xmlenc#"
	signatureSpace  = "http://www.w3.org/2000/09/xmldsig#"
	aes128GCM       = "http://www.w3.org/2009/xmlenc11#aes128-gcm"

	// encryptedDomain ends an attribute that is encrypted.
	encryptedDomain    = "@mc1-encryption.3gppnetwork.org"
	attributeAlgorithm = "128-aes-gcm"

	ivSize = 12
)

// crypter encrypts or decrypts the parts of one message.
type crypter struct {
	// aead draws a random IV, and puts it before the ciphertext and tag.
	aead    cipher.AEAD
	keyName string
	limits  mime.Limits
	demand  bool
	// inEntry is set for the bodies within a list entry, where no further list is looked into.
	inEntry bool
}

// newCrypter cannot fail: a derived key always has the right size.
func newCrypter(h Hop) crypter {
	block, _ := aes.NewCipher(kdf.XMLCipher(h.Key))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return crypter{aead: aead, keyName: keyName(h.Key), limits: h.Limits, demand: h.Confidentiality}
}

func keyName(key mcptt.HopKey) string { return encode64(kdf.Octets(key.ID)) }

func encode64(b []byte) string { return base64.StdEncoding.EncodeToString(b) }

// decode64 returns nil for what is not base64. XML may break that into lines.
func decode64(text string) []byte {
	b, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil
	}
	return b
}

// sealContent returns the element form (6.6.2.3.3).
func (c crypter) sealContent(plain string) string {
	return `<EncryptedData xmlns="` + encryptionSpace + `" Type="` + encryptionSpace + `Content"><EncryptionMethod Algorithm="` + aes128GCM +
		`"/><KeyInfo xmlns="` + signatureSpace + `"><KeyName>` + c.keyName + `</KeyName></KeyInfo><CipherData><CipherValue>` +
		encode64(c.aead.Seal(nil, nil, []byte(plain), nil)) + `</CipherValue></CipherData></EncryptedData>`
}

// openContent reads an EncryptedData, which need name neither its algorithm nor its key.
func (c crypter) openContent(data *xmlscan.Element) (string, error) {
	for method := range data.All(encryptionSpace, "EncryptionMethod") {
		if algorithm := method.Attr("Algorithm"); algorithm != aes128GCM {
			return "", undecryptable("unsupported encryption algorithm %.80q", algorithm)
		}
	}
	for info := range data.All(signatureSpace, "KeyInfo") {
		for name := range info.All(signatureSpace, "KeyName") {
			if name.Value() != c.keyName {
				return "", undecryptable("an element is encrypted under another key, %.20q", name.Value())
			}
		}
	}
	return c.unseal(decode64(only(only(data, encryptionSpace, "CipherData"), encryptionSpace, "CipherValue").Value()))
}

// sealAttribute returns the attribute form (6.6.2.3.4).
func (c crypter) sealAttribute(plain string) string {
	sealed := c.aead.Seal(nil, nil, []byte(plain), nil)
	return "sip:" + encode64(sealed[ivSize:]) + ";iv=" + encode64(sealed[:ivSize]) + ";key-id=" + c.keyName + ";alg=" + attributeAlgorithm + encryptedDomain
}

func (c crypter) openAttribute(value string) (string, error) {
	user, _ := url.PathUnescape(strings.TrimSuffix(strings.TrimPrefix(value, "sip:"), encryptedDomain))
	text, parameters, _ := strings.Cut(user, ";")
	var iv []byte
	for parameter := range strings.SplitSeq(parameters, ";") {
		switch name, value, _ := strings.Cut(parameter, "="); {
		case name == "iv":
			iv = decode64(value)
		case name == "key-id" && value != c.keyName:
			return "", undecryptable("an attribute is encrypted under another key, %.20q", value)
		case name == "alg" && value != attributeAlgorithm:
			return "", undecryptable("unsupported encryption algorithm %.80q", value)
		}
	}
	if len(iv) != ivSize {
		return "", undecryptable("an encrypted attribute has no IV of 12 octets")
	}
	return c.unseal(append(iv, decode64(text)...))
}

func (c crypter) unseal(sealed []byte) (string, error) {
	plain, err := c.aead.Open(nil, nil, sealed, nil)
	if err != nil {
		return "", undecryptable("a value was changed, or encrypted under another key")
	}
	return string(plain), nil
}

// only returns the child of that name, or nil unless there is exactly one.
func only(parent *xmlscan.Element, space, local string) (found *xmlscan.Element) {
	for child := range parent.All(space, local) {
		if found != nil {
			return nil
		}
		found = child
	}
	return found
}
