package survey

import "math/bits"

// steps are times from one row to the next that are of about one length.
type steps struct{ count, sum int64 }

// place notes the time of a row.
func (s *Series) place(at int64, first bool) {
	if first {
		s.First, s.Last = at, at
	}
	step := max(at-s.Last, s.First-at)
	s.Longest = max(s.Longest, step)
	s.First, s.Last = min(s.First, at), max(s.Last, at)
	if first {
		return
	}
	step = max(step, 0) // a row out of order adds to the count alone
	length := bits.Len64(uint64(step))
	for len(s.steps) <= length {
		s.steps = append(s.steps, steps{})
	}
	s.steps[length].count++
	s.steps[length].sum += step
}

// Step is the mean time from one row to the next, without the pauses: those that are many times as long as nine in ten.
func (s *Series) Step() int64 {
	var moving, seen int64
	for _, some := range s.steps[min(1, len(s.steps)):] {
		moving += some.count
	}
	var kept steps
	beyond := 0
	for length, some := range s.steps {
		if 10*seen >= 9*moving {
			beyond++
		}
		if beyond > 3 {
			break
		}
		if length > 0 {
			seen += some.count
		}
		kept.count += some.count
		kept.sum += some.sum
	}
	return kept.sum / max(kept.count, 1)
}
