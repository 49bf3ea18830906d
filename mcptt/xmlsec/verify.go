package xmlsec

import (
	"crypto/hmac"
	"fmt"
	"net/url"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Canonicalising comes before authentication, and is not linear. These bounds are far above any real signature.
const (
	signatureDepth     = 8
	mostBytesPerPart   = 4096
	mostSignatureBytes = 16 * mostBytesPerPart
)

// verify demands that every XML part has one good signature, and every signature its part. It then
// takes from those parts, in place, what was not signed and could change how they are read.
func verify(key mcptt.HopKey, parts []mime.Part, message string) (named bool, _ error) {
	unsigned, signatures, err := sortParts(parts)
	if err != nil {
		return false, err
	}
	secret, sets := kdf.XMLSignature(key), [2]string{setName(parts, message), setName(parts, "")}
	for _, signature := range signatures {
		info, err := authenticate(secret, signature)
		if err != nil {
			return false, err
		}
		for reference := range info.All(signatureSpace, "Reference") {
			if err := checkReference(reference, unsigned, sets); err != nil {
				return false, err
			}
			named = named || strings.HasPrefix(reference.Attr("Id"), sets[0])
		}
	}
	for i, p := range parts {
		if !isXML(p) {
			continue
		}
		if unsigned[p.ContentID] != nil {
			return false, unverified("the %.60s part has no signature", p.Type)
		}
		parts[i].Parameters = ""
		if strings.HasSuffix(p.ContentID, signedOnly) {
			parts[i].ContentID = ""
		}
	}
	return named, nil
}

// sortParts returns the XML parts by Content-ID, and the Signature elements.
func sortParts(parts []mime.Part) (byID map[string]*mime.Part, signatures []*etree.Element, err error) {
	byID = map[string]*mime.Part{}
	var signed []string
	for i, p := range parts {
		switch {
		case p.Type == typeSigned:
			signed = append(signed, p.Content)
		case !isXML(p):
		case p.ContentID == "" || byID[p.ContentID] != nil:
			return nil, nil, unverified("the %.60s part is not signed: it has no Content-ID of its own", p.Type)
		default:
			byID[p.ContentID] = &parts[i]
		}
	}
	if len(signed) != 1 {
		return nil, nil, unverified("the message has %d parts with signatures, not one", len(signed))
	}
	if len(signed[0]) > min(mostBytesPerPart*len(byID), mostSignatureBytes) {
		return nil, nil, unverified("the signatures are too long for %d XML parts", len(byID))
	}
	// Our scanner goes first, to refuse a DTD and deep nesting.
	var s xmlscan.Scanner
	if s.Open(signed[0], "", signatureDepth) {
		s.Skip()
	}
	doc := etree.NewDocument()
	if s.Err() != nil || doc.ReadFromString(s.Source()) != nil || doc.Root() == nil {
		return nil, nil, unverified("the signatures are not well-formed XML")
	}
	return byID, doc.Root().SelectElements("Signature"), nil
}

// authenticate checks a signature's HMAC. It returns the SignedInfo as read from the very bytes that
// the HMAC covers, so that no trick in the document around it can put another in its place.
func authenticate(secret []byte, signature *etree.Element) (*xmlscan.Element, error) {
	signedInfo, value := signature.SelectElement("SignedInfo"), signature.SelectElement("SignatureValue")
	if signedInfo == nil || value == nil {
		return nil, unverified("a signature lacks SignedInfo or SignatureValue")
	}
	canonical, err := canonicalise(signedInfo)
	if err != nil {
		return nil, unverified("canonicalising SignedInfo: %.120s", err)
	}
	if !hmac.Equal(decode64(value.Text()), mac(secret, canonical)) {
		return nil, unverified("a signature is wrong, or made with another key")
	}
	info, err := xmlscan.Parse(string(canonical), signatureDepth)
	if err != nil || only(info, signatureSpace, "SignatureMethod").Attr("Algorithm") != hmacSHA256 {
		return nil, unverified("a signature does not name HMAC-SHA-256")
	}
	return info, nil
}

func canonicalise(signedInfo *etree.Element) ([]byte, error) {
	var algorithm, prefixes string
	if method := signedInfo.SelectElement("CanonicalizationMethod"); method != nil {
		algorithm = method.SelectAttrValue("Algorithm", "")
		if inclusive := method.SelectElement("InclusiveNamespaces"); inclusive != nil {
			prefixes = inclusive.SelectAttrValue("PrefixList", "")
		}
	}
	var canonicaliser dsig.Canonicalizer
	switch dsig.AlgorithmID(algorithm) {
	case dsig.CanonicalXML10ExclusiveAlgorithmId:
		canonicaliser = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(prefixes)
	case dsig.CanonicalXML10RecAlgorithmId:
		canonicaliser = dsig.MakeC14N10RecCanonicalizer()
	case dsig.CanonicalXML11AlgorithmId:
		canonicaliser = dsig.MakeC14N11Canonicalizer()
	default:
		return nil, fmt.Errorf("unsupported algorithm %.80q", algorithm)
	}
	context, err := etreeutils.NSBuildParentContext(signedInfo)
	if err != nil {
		return nil, err
	}
	detached, err := etreeutils.NSDetatch(context, signedInfo)
	if err != nil {
		return nil, err
	}
	return canonicaliser.Canonicalize(detached)
}

// checkReference takes the part that a reference covers out of unsigned.
func checkReference(reference *xmlscan.Element, unsigned map[string]*mime.Part, sets [2]string) error {
	escaped, isCID := strings.CutPrefix(reference.Attr("URI"), "cid:")
	id, _ := url.PathUnescape(escaped)
	part := unsigned[id]
	switch name := reference.Attr("Id"); {
	case !isCID || part == nil:
		return unverified("the signed part %.80q is missing, or signed twice", reference.Attr("URI"))
	case only(reference, signatureSpace, "DigestMethod").Attr("Algorithm") != digestSHA256:
		return unverified("a digest is not SHA-256")
	case !hmac.Equal(decode64(only(reference, signatureSpace, "DigestValue").Value()), digest(part.Content)):
		return unverified("the %.60s part is not what was signed", part.Type)
	case strings.HasPrefix(name, setPrefix) && !strings.HasPrefix(name, sets[0]) && !strings.HasPrefix(name, sets[1]):
		return unverified("the XML parts are not those that were signed together, for this message")
	}
	delete(unsigned, id)
	return nil
}
