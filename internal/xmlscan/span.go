package xmlscan

// Source returns the document in UTF-8, which is what the offsets of Span refer to.
func (s *Scanner) Source() string { return s.doc }

// Span returns where the latest start tag begins, and where the latest tag, start or end, ends.
func (s *Scanner) Span() (start, end int) { return s.tagPos, s.pos }
