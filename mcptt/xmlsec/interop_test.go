package xmlsec

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// xmlsec1 runs the program in a folder with these files, and our two XML keys as cipher.key and mac.key.
func xmlsec1(t *testing.T, files map[string]string, args ...string) (string, error) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "xmlsec1"), args...)
	var complaints strings.Builder
	cmd.Dir, cmd.Stderr = t.TempDir(), &complaints
	files["cipher.key"], files["mac.key"] = string(kdf.XMLCipher(both.Key)), string(kdf.XMLSignature(both.Key))
	for name, content := range files {
		require.NoError(t, os.WriteFile(filepath.Join(cmd.Dir, name), []byte(content), 0o600))
	}
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, &complaints)
	}
	return string(out), err
}

var aesKey, hmacKey = "--aeskey:" + keyName(both.Key), "--hmackey:" + keyName(both.Key)

func TestXmlsec1DecryptsOurs(t *testing.T) {
	doc := must(Protect(encrypting, request(mime.Body{Info: info()}))).Body.Other[0].Content
	require.Equal(t, 4, strings.Count(doc, "<EncryptedData"))
	for range 4 { // it decrypts one element at a time
		doc = must(xmlsec1(t, map[string]string{"in.xml": doc}, "decrypt", aesKey, "cipher.key", "in.xml"))
	}
	body := must(mime.Decode(string(mime.TypeInfo), strings.ReplaceAll(doc, ` type="Encrypted"`, ""), mime.Limits{}))
	require.Equal(t, info(), body.Info)
}

func TestWeDecryptXmlsec1s(t *testing.T) {
	encrypted := must(xmlsec1(t, map[string]string{
		"data.xml": infoWith(`<mcptt-request-uri type="Encrypted"><m:mcpttURI>sip:` + hush + `@b</m:mcpttURI></mcptt-request-uri>`).Body.Other[0].Content,
		"template.xml": `<xenc:EncryptedData xmlns:xenc="` + encryptionSpace + `" Type="` + encryptionSpace + `Content">
			<xenc:EncryptionMethod Algorithm="` + aes128GCM + `"/>
			<ds:KeyInfo xmlns:ds="` + signatureSpace + `"><ds:KeyName>IAAAAQ==</ds:KeyName></ds:KeyInfo>
			<xenc:CipherData><xenc:CipherValue/></xenc:CipherData></xenc:EncryptedData>`,
	}, "encrypt", aesKey, "cipher.key", "--xml-data", "data.xml", "--node-name", "urn:3gpp:ns:mcpttInfo:1.0:mcptt-request-uri", "template.xml"))
	require.NotContains(t, encrypted, hush)
	require.EqualValues(t, "sip:"+hush+"@b", must(receive(encrypting, raw(mime.TypeInfo, encrypted))).Body.Info.RequestURI)
}

func TestXmlsec1VerifiesOurSignatures(t *testing.T) {
	sent := invite()
	sent.Body.List.ContentID = "list@example.org"
	parts := must(Protect(both, sent)).Body.Other
	for i, p := range parts[:2] {
		verify := func(content string) error {
			_, err := xmlsec1(t, map[string]string{"part": content, "signed.xml": parts[2].Content}, "verify", hmacKey, "mac.key",
				"--url-map:cid:"+p.ContentID, "part", "--node-xpath", fmt.Sprintf("/*/*[%d]", i+1), "signed.xml")
			return err
		}
		require.NoError(t, verify(p.Content))
		require.ErrorContains(t, verify(p.Content+" "), "digest")
	}
}

func TestWeVerifyXmlsec1sSignatures(t *testing.T) {
	for _, method := range []string{
		`Algorithm="` + exclusiveC14N + `">`,
		`Algorithm="` + exclusiveC14N + `"><ec:InclusiveNamespaces xmlns:ec="` + exclusiveC14N + `" PrefixList="unused"/>`,
		`Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315">`,
		`Algorithm="http://www.w3.org/2006/12/xml-c14n11">`,
	} {
		sent := infoWith("<session-type>private</session-type>")
		sent.Body.Other[0].ContentID = "info@example.org"
		signed := must(xmlsec1(t, map[string]string{"part": sent.Body.Other[0].Content, "template.xml": `
			<signatures xmlns="` + signedSpace + `" xmlns:unused="urn:example" xmlns:ds="` + signatureSpace + `"><ds:Signature Id="signature1">
			<ds:SignedInfo> <!-- a remark -->
				<ds:CanonicalizationMethod ` + method + `</ds:CanonicalizationMethod><ds:SignatureMethod Algorithm='` + hmacSHA256 + `'/>
				<ds:Reference URI="cid:info@example.org"><ds:DigestMethod Algorithm="` + digestSHA256 + `"/><ds:DigestValue/></ds:Reference>
			</ds:SignedInfo><ds:SignatureValue/><ds:KeyInfo><ds:KeyName>IAAAAQ==</ds:KeyName></ds:KeyInfo></ds:Signature></signatures>`,
		}, "sign", hmacKey, "mac.key", "--url-map:cid:info@example.org", "part", "template.xml"))
		sent.Body.Other = append(sent.Body.Other, mime.Part{Type: typeSigned, Content: signed})
		got, err := receive(signing, sent)
		require.NoError(t, err, method)
		require.EqualValues(t, "private", got.Body.Info.SessionType)
	}
}
