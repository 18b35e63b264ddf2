package packing

import (
	"bytes"
	"math/big"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
)

func TestPackIsTheWeightedSum(t *testing.T) {
	for slot := 51; slot <= 98; slot++ {
		layout := Layout{slot, 2048}
		size := 17 * 5 * ((slot + 7) / 8)
		m, err := ring.Decode(sharing.Pad(sharing.Seed{}, "", 100, 1).Encode(128)[:size], 17, 5, slot)
		if err != nil {
			t.Fatal(err)
		}
		packed := layout.Pack(m)
		var want, v big.Int
		for k := range layout.Slots() {
			want.Add(&want, v.Lsh(m.At(k%17, k/17).Big(&v), uint(k*slot)))
		}
		if v.SetBytes(packed[0]).Cmp(&want) != 0 || want.BitLen() >= 2048 {
			t.Fatalf("%d-bit slots: wrong first plaintext", slot)
		}
		back, err := layout.Unpack(packed, 17, 5)
		if err != nil || !bytes.Equal(back.Encode(slot), m.Encode(slot)) {
			t.Fatalf("%d-bit slots: no round trip: %v", slot, err)
		}
		packed[0][0] |= 0x80
		if _, err := layout.Unpack(packed, 17, 5); err == nil {
			t.Fatalf("%d-bit slots: a stray bit was accepted", slot)
		}
	}
}
