// Package gosipbridge converts between this library's messages and those of
// github.com/ghettovoice/gosip. It does not import gosip: the interfaces here name the methods that
// it needs, and the compiler infers the rest. They are those of gosip's master branch, as of commit
// 707fe53; its refactoring branch has another API.
//
// A handler for the first request of a call, with a gosip.Server srv and its logger:
//
//	writer := gosipbridge.NewWriter(parser.NewPacketParser(logger), func(name, value string) sip.Header {
//		return &sip.GenericHeader{HeaderName: name, Contents: value}
//	})
//	handle := func(in sip.Request, tx sip.ServerTransaction) error {
//		req, err := gosipbridge.ReadRequest(in)
//		if err != nil {
//			return err
//		}
//		d, err := decide(req, in.Source())
//		if err != nil {
//			return err
//		}
//		for _, out := range d.Send {
//			switch {
//			case out.Response != nil:
//				status := out.Response.Status
//				res := sip.NewResponseFromRequest("", in, sip.StatusCode(status), status.Text(), "")
//				if err = writer.Fill(res, out.Response); err == nil {
//					err = tx.Respond(res)
//				}
//			case out.Request != nil:
//				var msg sip.Message
//				if msg, err = writer.Write(out.Request); err == nil {
//					msg.SetDestination(nextHop)
//					_, err = srv.Request(msg.(sip.Request))
//				}
//			}
//			if err != nil {
//				return err
//			}
//		}
//		return nil
//	}
//
// The function decide is the host's. It checks that the source is trusted, calls an engine such as
// participating.Terminate, keeps the call, and adds the fields that [mcptt.Outgoing] leaves to a
// host. That includes the To tag of a response, which gosip does not add. The host also answers the
// request if handle fails, and gives the engine each response of the transaction that srv.Request
// returns, through [ReadResponse].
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
// The engines refuse an INVITE that is left without Contact. A gosip.Server makes its own parsers,
// but a host that has its own avoids the loss: use SetHeaderParser to make "contact" and "m" generic.
//
// gosip reads no Request-URI but sip and sips. Where it cannot parse what we send, the Writer
// returns an error.
package gosipbridge
