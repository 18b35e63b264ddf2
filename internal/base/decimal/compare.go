package decimal

import "cmp"

// Compare returns −1, 0 or 1 as n is less than, equal to or greater than other, to the 19 digits that each keeps.
func (n Number) Compare(other Number) int {
	sign := n.sign()
	if sign != other.sign() || sign == 0 {
		return cmp.Compare(sign, other.sign())
	}
	a, b := n.widened(), other.widened()
	rest := 0
	if a.more && !b.more {
		rest = 1
	} else if b.more && !a.more {
		rest = -1
	}
	return sign * cmp.Or(cmp.Compare(a.exponent, b.exponent), cmp.Compare(a.digits, b.digits), rest)
}

func (n Number) sign() int {
	switch {
	case n.digits == 0:
		return 0
	case n.negative:
		return -1
	}
	return 1
}

// widened has all 19 digits. n must not be 0.
func (n Number) widened() Number {
	for n.digits < 1e18 {
		n.digits *= 10
		n.exponent--
	}
	return n
}
