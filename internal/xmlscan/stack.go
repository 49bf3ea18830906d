package xmlscan

const inlineSize = 6

// stack keeps its first few items inline, so that a Scanner can live on its caller's stack.
// A slice of an array in the same struct would move it to the heap.
type stack[T any] struct {
	size   int
	inline [inlineSize]T
	rest   []T
}

func (s *stack[T]) push(item T) {
	if s.size < inlineSize {
		s.inline[s.size] = item
	} else {
		s.rest = append(s.rest[:s.size-inlineSize], item)
	}
	s.size++
}

func (s *stack[T]) at(i int) *T {
	if i < inlineSize {
		return &s.inline[i]
	}
	return &s.rest[i-inlineSize]
}

func (s *stack[T]) top() *T { return s.at(s.size - 1) }

func (s *stack[T]) truncate(size int) { s.size = size }
