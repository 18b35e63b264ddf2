package terms

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Inherit gives a run that was stored in format 1 its terms, and leaves any other
// as it is. Its shares are sealed and padded under the keys that the operator
// dealt, so it keeps those until it ends.
func Inherit(run *wire.Run) {
	s := run.GetSettings()
	if run.GetTerms() != nil || s == nil {
		return
	}
	options := []*wire.Option{
		{Name: "release_records", Flag: s.GetReleaseRecords()}, {Name: "confidence", Number: s.GetConfidence()},
		{Name: "oversample", Number: s.GetOversample()}, {Name: "top", Number: float64(s.GetTop())},
	}
	s.Options = slices.DeleteFunc(options, func(o *wire.Option) bool { return !o.GetFlag() && o.GetNumber() == 0 })
	s.ReleaseRecords, s.Confidence, s.Oversample, s.Top = false, 0, 0, 0
	FillDefaults(s)
	s.KeyBits = int32(cmp.Or(8*len(run.GetKeys().GetPaillierN()), 2048))
	t := Draw(run.GetJob(), s)
	t.Run = run.GetId()
	t.Inherited = run.GetKeys()
	t.NotesKey = run.GetKeys().GetOperator()
	t.Features = featuresOf(t)
	for _, role := range wire.Layer2 {
		for _, peer := range run.GetRoster().GetPeers() {
			if peer.GetRole() == role {
				t.Layer2 = append(t.Layer2, Party(peer))
			}
		}
	}
	run.Terms = t
	run.Job, run.Id, run.Settings, run.Keys = "", "", nil, nil
}

func inheritedDigest(t *wire.Terms) string {
	keys := t.GetInherited()
	sum := sha256.Sum256(fmt.Appendf(nil, "fogsvd run v1 %q %q %x", t.GetJob(), t.GetRun(),
		[][]byte{keys.GetPaillierN(), keys.GetPaillierBase(), keys.GetOperator(), keys.GetDecryptor(), keys.GetRight(), keys.GetLeft()}))
	return hex.EncodeToString(sum[:16])
}

func inheritedKeys(dealt *wire.DealtKeys) map[string]*wire.PublicKeys {
	return map[string]*wire.PublicKeys{
		wire.Decryptor: {PaillierN: dealt.GetPaillierN(), PaillierBase: dealt.GetPaillierBase(), Seal: dealt.GetDecryptor()},
		wire.Right:     {Seal: dealt.GetRight()},
		wire.Left:      {Seal: dealt.GetLeft()},
	}
}
