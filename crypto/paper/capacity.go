package paper

import "math/bits"

// Capacity is the paper's own evaluation, by its formulas. They count bit lengths
// and leave out the carries that [Derive] has to allow for.
type Capacity struct {
	// SlotBits is κ₁ + κ₃, and Ciphertexts is N_C, or 0 if no value fits the key.
	SlotBits    int `json:"slot_bits"`
	Ciphertexts int `json:"ciphertexts_per_record"`
	// UserBits is the largest κ_N at which one ciphertext holds a record, or 0.
	UserBits int `json:"one_ciphertext_user_bits"`
	// Exponentiations mod n² are 2·N·N_C on the devices, and N·N_C each on the
	// maskers and the decryptor.
	Exponentiations float64 `json:"exponentiations"`
	// The bytes from all devices to the maskers, which is also what those send on,
	// and from the decryptor to the left and the right node.
	UploadBytes float64 `json:"upload_bytes"`
	LeftBytes   float64 `json:"left_bytes"`
	RightBytes  float64 `json:"right_bytes"`
}

// Evaluate takes N, l, κ_d and the length of n.
func Evaluate(records int64, columns, valueBits, keyBits int) Capacity {
	kappaN, kappaL := bits.Len64(uint64(records)), bits.Len(uint(columns))
	slot := func(kappaN int) int {
		kappa1, larger := kappaN+kappaL+1, max(kappaN, kappaL)
		kappa2 := larger + 2*valueBits
		return kappa1 + max(larger+2*kappa1+2*kappa2, LeastSBits)
	}
	c := Capacity{SlotBits: slot(kappaN)}
	for columns*slot(c.UserBits+1) <= keyBits {
		c.UserBits++
	}
	if slots := keyBits / c.SlotBits; slots > 0 {
		c.Ciphertexts = (columns + slots - 1) / slots
	}
	n, l := float64(records), float64(columns)
	c.Exponentiations, c.UploadBytes = 4*n*float64(c.Ciphertexts), n*float64(c.Ciphertexts*keyBits/4)
	c.LeftBytes, c.RightBytes = l*l*float64(2*c.SlotBits+kappaN)/8, n*n*float64(2*c.SlotBits+kappaL)/8
	return c
}
