package app

import (
	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// svd gives the factors, and the per-record factor too if the job releases it.
type svd struct{ defaults }

var releaseRecords = Setting{Name: "release_records", Kind: Flag}

func (svd) Traits() Traits { return Traits{Name: "svd", Settings: []Setting{releaseRecords}} }

func (svd) Grants(s *wire.Settings) grant.List {
	if !releaseRecords.in(s).GetFlag() {
		return nil
	}
	return grant.List{coordinates(s)}
}

func coordinates(s *wire.Settings) grant.Grant {
	words := "each record's coordinates on those components, with its device, row and id"
	if s.FullRank() {
		words = "EVERY RECORD: its coordinates on all components, with its device, row and id"
	}
	return grant.Grant{What: grant.Coordinates, To: wire.Operator, Words: words}
}

func (svd) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	if releaseRecords.in(s).GetFlag() {
		outcome.Projection = encodeProjection(model.RecordFactor())
	}
	return nil
}

func (svd) Files(s *wire.Settings) []string {
	if !releaseRecords.in(s).GetFlag() {
		return nil
	}
	return []string{RecordsFile}
}
