package detector

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// announce adds a message to the draft if the latest record has ended an episode, or started one.
func (d *Detector) announce(draft *wire.Draft, scorer *app.Scorer, ended *wire.Episode) {
	episode := cmp.Or(ended, scorer.State.GetEpisode())
	underWayOrNone := ended == nil && episode.GetRecords() != 1
	if underWayOrNone || !d.config.Announces() {
		return
	}
	message := &wire.Message{Id: d.episodeID(episode), Ended: ended != nil, Episode: scorer.ReleaseEpisode(episode)}
	draft.Messages = append(draft.Messages, message)
}

func (d *Detector) episodeID(episode *wire.Episode) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %q %d %d", d.config.Digest, d.config.Device, d.config.FirstSeq, episode.GetFirst().GetRow()))
	return hex.EncodeToString(sum[:10])
}
