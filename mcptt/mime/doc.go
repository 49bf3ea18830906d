// Package mime reads and writes the bodies of MCPTT messages: multipart, SDP, mcptt-info,
// resource lists, location, poc-settings, PIDF, conference-info and floor requests.
//
// [Decode] turns a Content-Type value and its content into a [Body], whose strings share the
// content's memory. [Body.ContentType] and [Body.AppendTo] turn it back.
//
// Reading is liberal: any element order, any prefix or no namespace, values bare or wrapped,
// any declared character set. Whatever is ambiguous, such as one element with two values, is an
// error, and so is a DOCTYPE. Every error is the sender's fault and names the cause.
//
// Writing is strict: one clean form that follows the schema, whatever was read. Unknown
// elements of mcptt-info and of a location report are passed on, less any standard element
// hidden inside them, which a lenient receiver might believe although nobody checked it.
package mime
