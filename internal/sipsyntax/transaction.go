package sipsyntax

import (
	"strconv"
	"strings"
)

// Transaction names a request and its responses by what no proxy may change: the Call-ID, the From
// tag and the CSeq. field gives the value of a header field. Spellings of one CSeq give one name.
func Transaction(field func(name string) string) string {
	cseq := strings.Fields(field("CSeq"))
	if len(cseq) > 0 {
		if n, ok := Seconds(cseq[0]); ok {
			cseq[0] = strconv.FormatUint(uint64(n), 10)
		}
	}
	return strconv.Quote(field("Call-ID")) + strconv.Quote(Tag(field("From"))) + strings.Join(cseq, " ")
}
