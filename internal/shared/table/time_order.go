package table

import "io"

// orderClues gathers what a file's dates show of the order of their numbers.
type orderClues struct {
	// seen has the orders that the spelling allows, and impossible those in which some date does not exist.
	seen, impossible order
	// overnight has those in which the rows run on past a midnight, and daily those in which one date follows another.
	overnight, daily order
	last             stamp
	// several says that the last date has had more than one time of day.
	several bool
}

func (c *orderClues) note(s stamp) {
	possible := s.possible()
	if !s.open() || possible == 0 {
		return
	}
	c.seen |= s.may
	c.impossible |= s.may &^ possible
	if s.date == c.last.date {
		c.several = c.several || s.ofDay != c.last.ofDay
	} else {
		c.noteNewDate(s)
		c.several = false
	}
	c.last = s
}

func (c *orderClues) noteNewDate(s stamp) {
	for _, o := range orders {
		from, was := c.last.wall(o)
		to, is := s.wall(o)
		if !was || !is {
			continue
		}
		if abs(to-from-int64(s.ofDay-c.last.ofDay)) == day {
			c.daily |= o
		}
		if c.several && abs(to-from) <= day/2 {
			c.overnight |= o
		}
	}
}

// left returns the orders that the dates may have. A year of two digits comes last unless the file speaks for the front.
func (c *orderClues) left() order {
	left := c.seen &^ c.impossible
	switch {
	case left&c.overnight != 0:
		return left & c.overnight
	case left != yearFirst && (c.daily&yearFirst == 0 || c.daily&left != yearFirst):
		return left &^ yearFirst
	}
	return left
}

// sure says that further dates would add nothing.
func (c *orderClues) sure() bool {
	left := c.seen &^ c.impossible
	return c.seen != 0 && (left&(left-1) == 0 || left&c.overnight != 0)
}

// settleOrder reads a source's dates until they show their order. It returns those that are left, and none if the dates disagree.
func settleOrder(format Format) order {
	texts, closer, err := format.Again()
	if err != nil {
		return 0
	}
	defer func() { _ = closer.Close() }()
	var clues orderClues
	// What cannot be read is left for the reader of the records to meet.
	_ = eachTime(texts, format, func(r *rows) bool {
		if s, ok := spell(r.timeCell()); ok {
			clues.note(s)
		}
		return !clues.sure()
	})
	return clues.left()
}

// Again gives the files of a source once more, for a look at the whole of them.
type Again func() (Texts, io.Closer, error)
