// Package gosipbridge puts a node on the wire with github.com/ghettovoice/gosip, and converts
// between that stack's messages and ours. It does not import gosip: the interfaces here name the
// methods that it needs, and the compiler infers the rest. They are those of gosip's master branch,
// as of commit 707fe53; its refactoring branch has another API.
//
// # A host
//
// [NewServer] and [NewClient] run on gosip's transport layer, over UDP and TCP. docs/gosip.md has
// a whole server. They bring their own transactions, which repeat a 2xx and send provisional
// responses reliably. gosip's would also lose a fast response on TCP, because they store a
// transaction only after its request is sent.
//
// # One engine in a gosip.Server
//
// Give the engine what [ReadRequest] and [ReadResponse] return. Answer with [Writer.Fill] on the
// result of sip.NewResponseFromRequest, and make requests with [Writer.Write]. It is then for you to
// check that the source is trusted, to keep the call, and to add the fields that [mcptt.Outgoing]
// leaves to a host. That includes the To tag of a response, which gosip does not add.
//
// # Contact
//
// gosip's Contact parser drops the quotes of a feature tag, decodes its percent escapes and leaves
// the commas of a list bare. Reading puts them back. Writing keeps Contact from that parser, so it
// goes out byte for byte, but the Contact method of a written message finds nothing: use GetHeaders.
//
// # What gosip loses
//
// gosip drops a received field that it cannot parse, before the bridge sees the message. That
// includes a From or To with a tel URI, and a Contact with any of these:
//   - "=" inside a parameter's value, as in pub-gruu;
//   - a space between a closing quote and the next semicolon;
//   - a list without quotes, which is what another gosip makes of a list of services.
//
// The engines refuse an INVITE that is left without Contact. gosip's transport layer makes its own parsers,
// but a host that has its own avoids the loss: use SetHeaderParser to make "contact" and "m" generic.
//
// gosip reads no Request-URI but sip and sips. Where it cannot parse what we send, the Writer
// returns an error.
package gosipbridge
