package paillier

import (
	"bytes"
	"encoding/json"
	"math/big"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// textbook is Paillier as the paper states it, on math/big.
type textbook struct{ n, square, g, lambda, mu *big.Int }

func newTextbook(k *PrivateKey) textbook {
	p, q := new(big.Int).SetBytes(k.p.prime), new(big.Int).SetBytes(k.q.prime)
	t := textbook{n: new(big.Int).Mul(p, q)}
	t.square, t.g = new(big.Int).Mul(t.n, t.n), new(big.Int).Add(t.n, one)
	p.Sub(p, one)
	q.Sub(q, one)
	t.lambda = new(big.Int).Mul(p, q)
	t.lambda.Div(t.lambda, new(big.Int).GCD(nil, nil, p, q))
	t.mu = new(big.Int).ModInverse(t.lambda, t.n)
	return t
}

func (t textbook) add(c, m *big.Int) *big.Int {
	z := new(big.Int).Exp(t.g, m, t.square)
	return z.Mul(z, c).Mod(z, t.square)
}

func (t textbook) encrypt(m, r *big.Int) *big.Int {
	return t.add(new(big.Int).Exp(r, t.n, t.square), m)
}

func (t textbook) decrypt(c *big.Int) *big.Int {
	u := new(big.Int).Exp(c, t.lambda, t.square)
	return u.Sub(u, one).Div(u, t.n).Mul(u, t.mu).Mod(u, t.n)
}

func testKey(t testing.TB, bits int) (*PublicKey, *PrivateKey, *rand.ChaCha8) {
	rng := rand.NewChaCha8([32]byte{byte(bits >> 8)})
	public, private, err := GenerateKey(rng, bits)
	if err != nil {
		t.Fatal(err)
	}
	return public, private, rng
}

func below(rng *rand.ChaCha8, limit *big.Int) *big.Int {
	b := make([]byte, limit.BitLen()/8+8)
	_, _ = rng.Read(b)
	x := new(big.Int).SetBytes(b)
	return x.Mod(x, limit)
}

func fixed(x *big.Int, bits int) []byte { return x.FillBytes(make([]byte, bits/8)) }

func TestAgreesWithTextbook(t *testing.T) {
	for _, bits := range []int{1024, 2048, 3072} {
		public, private, rng := testKey(t, bits)
		book := newTextbook(private)
		for i, m := range []*big.Int{new(big.Int), one, new(big.Int).Sub(book.n, one), below(rng, book.n)} {
			alpha := make([]byte, bits/16)
			_, _ = rng.Read(alpha)
			c, err := NewEncryptor(public, []int{1, 30, 1000, 1e6}[i]).Encrypt(bytes.NewReader(alpha), [][]byte{fixed(m, bits)})
			if err != nil {
				t.Fatal(err)
			}
			slices.Reverse(alpha)
			want := book.add(new(big.Int).Exp(public.base, new(big.Int).SetBytes(alpha), book.square), m)
			if !bytes.Equal(c, fixed(want, 2*bits)) || book.decrypt(want).Cmp(m) != 0 {
				t.Fatalf("%d bits, case %d: the ciphertext is not g^m·hs^α", bits, i)
			}
			mask := below(rng, book.n)
			if c, err = public.Add(c, [][]byte{fixed(mask, bits)}); err != nil || !bytes.Equal(c, fixed(book.add(want, mask), 2*bits)) {
				t.Fatalf("%d bits, case %d: wrong sum: %v", bits, i, err)
			}
			got, err := private.Decrypt(c)
			if err != nil || !bytes.Equal(got[0], fixed(mask.Add(mask, m).Mod(mask, book.n), bits)) {
				t.Fatalf("%d bits, case %d: wrong plaintext: %v", bits, i, err)
			}
		}
	}
}

func TestPythonPaillierVectors(t *testing.T) {
	data, err := os.ReadFile(testenv.Shared(t, "data/paillier-vectors.json"))
	if err != nil {
		t.Fatal(err)
	}
	var file struct {
		P, Q  string
		Cases []struct{ M, R, C string }
	}
	if err := json.Unmarshal(data, &file); err != nil || len(file.Cases) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	number := func(s string) *big.Int { x, _ := new(big.Int).SetString(s, 0); return x }
	private, err := NewPrivateKey(number(file.P).Bytes(), number(file.Q).Bytes())
	if err != nil {
		t.Fatal(err)
	}
	book := newTextbook(private)
	bits := book.n.BitLen()
	for i, v := range file.Cases {
		m, c := fixed(number(v.M), bits), fixed(number(v.C), 2*bits)
		if got, err := private.Decrypt(c); err != nil || !bytes.Equal(got[0], m) {
			t.Errorf("case %d: wrong plaintext: %v", i, err)
		}
		// With hs = r^n and α = 1, our encryption is the vector's.
		public, err := NewPublicKey(book.n.Bytes(), new(big.Int).Exp(number(v.R), book.n, book.square).Bytes())
		if err != nil {
			t.Fatal(err)
		}
		alpha := append([]byte{1}, make([]byte, bits/16-1)...)
		if got, err := NewEncryptor(public, 1).Encrypt(bytes.NewReader(alpha), [][]byte{m}); err != nil || !bytes.Equal(got, c) {
			t.Errorf("case %d: wrong ciphertext: %v", i, err)
		}
	}
}

// Carries go wrong at the edges, so moduli and digits are taken from there.
func TestProductsAtTheEdges(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{7})
	r := new(big.Int).Lsh(one, 1024)
	for _, n := range []*big.Int{new(big.Int).Sub(r, one), new(big.Int).SetBit(one, 1023, 1), new(big.Int).Sub(r, big.NewInt(105))} {
		a, square := newArithmetic(n), new(big.Int).Mul(n, n)
		values := []*big.Int{new(big.Int), one, n, r, new(big.Int).Sub(n, one), new(big.Int).Sub(square, one), new(big.Int).Sub(square, n)}
		for range 40 {
			values = append(values, below(rng, square))
		}
		inverse := new(big.Int).ModInverse(r, square)
		for _, x := range values {
			if !slices.Equal(a.load(fixed(x, 2048), a.scratch()), a.montgomery(x)) {
				t.Fatalf("n = %x: %x loads wrongly", n, x)
			}
			for _, y := range values {
				z, other, want := a.split(x), a.split(y), new(big.Int).Mul(x, y)
				if x == y {
					other = z
				}
				a.mul(z, z, other, a.scratch())
				if !slices.Equal(z, a.split(want.Mul(want, inverse).Mod(want, square))) {
					t.Fatalf("n = %x: %x · %x is wrong", n, x, y)
				}
			}
		}
	}
}

func TestAssemblyEqualsPortable(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	words := func(n int) []uint {
		out := make([]uint, n)
		for i := range out {
			out[i] = []uint{0, ^uint(0), rng.Uint()}[rng.IntN(3)]
		}
		return out
	}
	for range 500 {
		size := 8 * (1 + rng.IntN(12))
		got, x, y, inverse := words(2*size), words(size), words(size), words(1)[0]
		want, wantY := slices.Clone(got), slices.Clone(y)
		if addRows(got, x, y, inverse) != addRowsPortable(want, x, wantY, inverse) || !slices.Equal(got, want) || !slices.Equal(y, wantY) {
			t.Fatal("addRows differs")
		}
		table, index := words(8*size), rng.IntN(8)
		got, want = got[:size], want[:size]
		selectEntry(got, table, uint(index))
		selectPortable(want, table, uint(index))
		if !slices.Equal(got, want) || !slices.Equal(got, table[index*size:][:size]) {
			t.Fatal("selectEntry differs")
		}
	}
}

func TestMalformedInputIsRefused(t *testing.T) {
	public, private, rng := testKey(t, 1024)
	zero := [][]byte{make([]byte, 128)}
	_, largePlaintext := NewEncryptor(public, 1).Encrypt(rng, [][]byte{public.n.Bytes()})
	_, noRandomness := NewEncryptor(public, 1).Encrypt(bytes.NewReader(nil), zero)
	_, largeCiphertext := public.Add(bytes.Repeat([]byte{0xff}, 256), zero)
	_, shortCiphertext := private.Decrypt(make([]byte, 255))
	_, samePrimes := NewPrivateKey(private.p.prime, private.p.prime)
	_, trivialBase := NewPublicKey(public.n.Bytes(), []byte{1})
	for i, err := range []error{largePlaintext, noRandomness, largeCiphertext, shortCiphertext, samePrimes, trivialBase} {
		if err == nil {
			t.Errorf("case %d was accepted", i)
		}
	}
}

func TestTheQuickTestAgreesWithMathBig(t *testing.T) {
	for _, bits := range []uint{512, 1024} {
		p, primes := new(big.Int).Lsh(big.NewInt(3), bits-2), 0
		for p.Add(p, big.NewInt(3)); primes < 2; p.Add(p, big.NewInt(4)) {
			if hasSmallFactor(p) {
				continue
			}
			prime := p.ProbablyPrime(0)
			if witness([]*big.Int{big.NewInt(2)}, []*big.Int{p})[0] == prime {
				t.Fatalf("%x is prime: %t", p, prime)
			} else if prime {
				primes++
			}
		}
	}
}

func TestTheBaseIsAnNthPower(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{7})
	pair, err := primes(rng, 512)
	if err != nil || !suits(pair[0], pair[1]) {
		t.Fatal(err)
	}
	n := new(big.Int).Mul(pair[0], pair[1])
	if h := below(rng, n); nthPower(h, pair).Cmp(new(big.Int).Exp(h, n, new(big.Int).Mul(n, n))) != 0 {
		t.Error("the power is wrong")
	}
}
