package executor

import (
	"crypto/rand"
	"sync"

	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// runKeys are one run's. They exist on the operator's machine in memory only.
type runKeys struct {
	public  *wire.PublicKeys
	secrets map[spec.Role]*wire.Secrets
}

func newSecret() []byte {
	seed := sharing.NewSeed()
	return seed[:]
}

// makeKeys starts on the keys, and returns a function that waits for them.
func makeKeys(job *spec.Job) func() (*runKeys, error) {
	wait := sync.OnceValues(func() (*runKeys, error) {
		k := &runKeys{&wire.PublicKeys{}, map[spec.Role]*wire.Secrets{spec.Masker: {}}}
		for i, role := range layer2 {
			k.secrets[role] = &wire.Secrets{PadKeys: map[string][]byte{}}
			for _, other := range layer2[:i] {
				key := newSecret()
				k.secrets[role].PadKeys[string(other)], k.secrets[other].PadKeys[string(role)] = key, key
			}
		}
		if job.Protocol == spec.ProtocolSealed {
			return k, k.addSealing()
		}
		return k, k.addPaillier(job.KeyBits)
	})
	go func() { _, _ = wait() }()
	return wait
}

func (k *runKeys) addPaillier(bits int) error {
	public, private, err := paillier.GenerateKey(rand.Reader, bits)
	if err == nil {
		k.public.PaillierN, k.public.PaillierBase = public.Bytes()
		k.secrets[spec.Decryptor].PaillierP, k.secrets[spec.Decryptor].PaillierQ = private.Bytes()
	}
	return err
}

func (k *runKeys) addSealing() error {
	for role, public := range map[spec.Role]*[]byte{spec.Decryptor: &k.public.Decryptor, spec.Right: &k.public.Right, spec.Left: &k.public.Left} {
		k.secrets[role].Seal = newSecret()
		key, err := seal.NewKey(k.secrets[role].GetSeal())
		if err != nil {
			return err
		}
		*public = key.Public()
	}
	return nil
}

// addPaper draws W and S, which have to wait until the records are counted.
func (k *runKeys) addPaper(parameters paper.Parameters) error {
	w, s, err := parameters.Generate(rand.Reader)
	if err != nil {
		return err
	}
	order := newSecret()
	for _, role := range []spec.Role{spec.Masker, spec.Left, spec.Right} {
		k.secrets[role].W, k.secrets[role].S, k.secrets[role].Order = w.Bytes(), s.Bytes(), order
	}
	return nil
}

// noteKey opens what devices seal to the operator in a run.
func (w *Workspace) noteKey(run string) (*seal.Key, error) {
	return seal.NewKey(w.operator.Derive("notes of run " + run))
}
