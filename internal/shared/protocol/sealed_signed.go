package protocol

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Under a federation a device signs each part inside that part's seal. One signature
// over all three would show the left node a hash of X, against which it could test
// guesses, since it has both seeds.
const partPurpose = "part of a batch"

// Vouch is how the right node's part names the X that the decryptor is to pass on.
func Vouch(masked []byte) []byte {
	sum := sha256.Sum256(masked)
	return sum[:]
}

func (s *sealedIntake) signed(part *wire.Part, role string, content []byte) []byte {
	header := part.GetHeader()
	// A masker that could replace the other tags would have a cohort's sum be one device's.
	message := fmt.Appendf(nil, "%s %x %x %x", s.context(header, role), sha256.Sum256(content), sha256.Sum256(part.GetNote()), part.GetTag())
	if counters := part.GetCounters(); counters != nil {
		message = fmt.Appendf(message, " counters %x", sha256.Sum256(counters))
	}
	for _, difference := range header.GetDifferences() {
		message = fmt.Appendf(message, " %+q %d", difference.GetRun(), difference.GetRecords())
		if d := difference; s.node.Settings.GetEdition() > 0 {
			message = fmt.Append(message, " of ", d.GetBound(), d.GetColumns(), d.GetValues(), d.GetLeastValues(), d.GetMore(), d.GetUnbound())
		}
	}
	return message
}

// verify takes the signature, and on the right node the hash of X, off an opened part.
func (s *sealedIntake) verify(part *wire.Part, opened []byte) (content []byte, err error) {
	header, cut := part.GetHeader(), max(0, len(opened)-ed25519.SignatureSize)
	content, signature := opened[:cut], opened[cut:]
	device := identity.Pin(s.node.Peers.Named(header.GetId().GetDevice()).GetPin())
	if !device.Verify(partPurpose, s.signed(part, s.node.Role, content), signature) {
		return nil, errors.New("its device has not signed it, so it was forged or changed on the way")
	}
	if part.Vouch = nil; s.node.Role == wire.Right {
		cut = max(0, len(content)-sha256.Size)
		content, part.Vouch = content[:cut], content[cut:]
	}
	return content, nil
}
