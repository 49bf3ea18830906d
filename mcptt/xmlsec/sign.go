package xmlsec

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	signedSpace   = "urn:3gpp:ns:mcpttSignedDoc:1.0"
	hmacSHA256    = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
	digestSHA256  = encryptionSpace + "sha256"
	exclusiveC14N = "http://www.w3.org/2001/10/xml-exc-c14n#"

	// signedOnly ends a Content-ID that a part got only in order to be signed.
	signedOnly = "@signed.invalid"
	// setPrefix starts the Id of our Reference elements: see setName.
	setPrefix = "mcptt-set-"
)

// sign gives each XML part a Content-ID, in place, and returns the part with their signatures (6.6.3).
func sign(key mcptt.HopKey, parts []mime.Part, message string) mime.Part {
	ids := map[string]bool{"": true}
	for i, p := range parts {
		if isXML(p) && ids[p.ContentID] {
			parts[i].ContentID = rand.Text() + signedOnly
		}
		ids[parts[i].ContentID] = true
	}
	secret, set := kdf.XMLSignature(key), setName(parts, message)
	var out strings.Builder
	out.WriteString(xmlscan.Declaration + `<signatures xmlns="` + signedSpace + `">`)
	for i, p := range parts {
		if !isXML(p) {
			continue
		}
		// This is written in canonical form. An ampersand is all that PathEscape leaves to be escaped.
		info := `<SignedInfo xmlns="` + signatureSpace + `"><CanonicalizationMethod Algorithm="` + exclusiveC14N +
			`"></CanonicalizationMethod><SignatureMethod Algorithm="` + hmacSHA256 + `"></SignatureMethod><Reference Id="` + set + strconv.Itoa(i) +
			`" URI="cid:` + strings.ReplaceAll(url.PathEscape(p.ContentID), "&", "&amp;") + `"><DigestMethod Algorithm="` + digestSHA256 +
			`"></DigestMethod><DigestValue>` + encode64(digest(p.Content)) + `</DigestValue></Reference></SignedInfo>`
		out.WriteString(`<Signature xmlns="` + signatureSpace + `">` + info + `<SignatureValue>` + encode64(mac(secret, []byte(info))) +
			`</SignatureValue><KeyInfo><KeyName>` + keyName(key) + `</KeyName></KeyInfo></Signature>`)
	}
	return mime.Part{Type: typeSigned, Content: out.String() + `</signatures>`}
}

// setName is a hash of all the XML parts with their types. The standard signs each part by itself, so
// one could be dropped with its signature, retyped, or taken from another message. We put this name in
// the Id of every Reference, where it is signed and means nothing to another vendor. With the name
// of their message, the parts cannot be moved to another all together either.
func setName(parts []mime.Part, message string) string {
	var lines []string
	if message != "" {
		lines = append(lines, " "+message)
	}
	for _, p := range parts {
		if isXML(p) {
			lines = append(lines, string(p.Type)+" "+p.ContentID+" "+encode64(digest(p.Content)))
		}
	}
	slices.Sort(lines)
	return setPrefix + hex.EncodeToString(digest(strings.Join(lines, "\n"))[:16]) + "-"
}

func digest(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}

func mac(secret, text []byte) []byte {
	h := hmac.New(sha256.New, secret)
	h.Write(text)
	return h.Sum(nil)
}
