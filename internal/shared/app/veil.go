package app

import "github.com/fogsvd/fogsvd/internal/shared/wire"

// Veil says which of a record's labels stay on a member. Its zero value hides none.
type Veil struct{ file, dataTime bool }

// VeilOf hides the names of a member's files, and the data's time unless timed says that its offer names one.
func VeilOf(s *wire.Settings, timed bool) Veil {
	return Veil{file: s.Federated(), dataTime: s.Federated() && !timed}
}

func (v Veil) cover(score *wire.Score) {
	if v.file {
		score.File = ""
	}
	if v.dataTime {
		score.DataMs = 0
	}
}
