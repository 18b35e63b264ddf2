package app

import (
	"fmt"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func coordinates(s *wire.Settings) grant.Grant {
	g := grant.Grant{What: grant.Coordinates, To: wire.Operator, Words: "each record's coordinates on those components, with its device, row and id"}
	if s.GetProtectRecords() {
		g.Form, g.Words = grant.Blurred, "each record's blurred coordinates on those components, with its device, row and id"
	}
	return g
}

func fitCoordinates(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	if coordinates(s).Form == grant.Exact {
		outcome.Projection = encodeProjection(model.RecordFactor())
		return nil
	}
	blur, err := model.Blur()
	if err != nil {
		return fmt.Errorf("at rank %d, %w; keep fewer components, or remove protect_records", model.Kept(), err)
	}
	outcome.Result.Blur = blur
	outcome.Projection = encodeProjection(model.BlurredRecordFactor(blur))
	return nil
}
