package app

import (
	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// svd gives the factors, and the per-record factor too if the job releases it.
type svd struct{ defaults }

var releaseRecords = Setting{Name: "release_records", Kind: Flag}

func (svd) Traits() Traits {
	return Traits{Name: "svd", Settings: []Setting{releaseRecords}, TakesLags: true}
}

func (svd) Grants(s *wire.Settings) grant.List {
	if !releaseRecords.in(s).GetFlag() {
		return nil
	}
	return grant.List{coordinates(s)}
}

func (svd) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	if !releaseRecords.in(s).GetFlag() {
		return nil
	}
	return fitCoordinates(s, model, outcome)
}

func (svd) Files(s *wire.Settings) []string {
	if !releaseRecords.in(s).GetFlag() {
		return nil
	}
	return []string{RecordsFile}
}
