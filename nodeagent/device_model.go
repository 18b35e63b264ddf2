package nodeagent

import (
	"io"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// publishModel keeps the shared results as a model.json. A run of edition 0 shares no means, and so has no model.
func (r *run) publishModel(notice *wire.Notice) error {
	if r.agent.config.Model == nil || r.settings.GetEdition() == 0 {
		return nil
	}
	content, err := r.agent.config.Model(r.terms, notice)
	if err != nil {
		return err
	}
	return r.agent.config.Publish("model.json", func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}
