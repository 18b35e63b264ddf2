package nodeagent

import "github.com/fogsvd/fogsvd/internal/shared/wire"

// right holds X and the second seed. It gets the seed from the masker, and X from the decryptor.
type right struct{ *holder }

func newRight(r *run) (worker, error) {
	h, err := newHolder(r)
	return &right{h}, err
}

func (r *right) takeX(part *wire.Part) error {
	_, err := r.keep(maskedPrefix, part, r.node.CheckX)
	return err
}
