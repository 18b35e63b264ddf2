package app

import (
	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// compress keeps the table as its rank-k factors.
type compress struct{ defaults }

func (compress) Traits() Traits { return Traits{Name: "compress", Truncates: true} }

func (compress) Grants(s *wire.Settings) grant.List { return grant.List{coordinates(s)} }

func (compress) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	return fitCoordinates(s, model, outcome)
}

func (compress) Files(*wire.Settings) []string {
	return []string{RecordsFile, ReducedFile, ArchiveFile}
}
