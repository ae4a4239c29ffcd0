package stream

// rowSet is a set of small numbers, such as rows of a message. It is stored as its bytes, with the lowest bit first.
type rowSet []byte

func (s rowSet) has(row int) bool { return row/8 < len(s) && s[row/8]&(1<<(row%8)) != 0 }

func (s *rowSet) add(row int) {
	if missing := row/8 + 1 - len(*s); missing > 0 {
		*s = append(*s, make([]byte, missing)...)
	}
	(*s)[row/8] |= 1 << (row % 8)
}
