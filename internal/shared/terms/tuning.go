package terms

import (
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func tunable(s *wire.Settings, option *wire.Option) bool {
	return slices.ContainsFunc(app.Named(s.GetApp()).Traits().Settings, func(setting app.Setting) bool {
		return setting.Name == option.GetName() && setting.Tunable
	})
}

// TuningOf returns those of a live job's settings that can change while it runs.
func TuningOf(s *wire.Settings) *wire.Tuning {
	return &wire.Tuning{
		Rank: s.GetRank(), Variance: s.GetVariance(), Normalize: s.GetNormalize(), EveryNs: s.GetWindow().GetEveryNs(), Panes: s.GetWindow().GetPanes(),
		Options: slices.DeleteFunc(slices.Clone(s.GetOptions()), func(option *wire.Option) bool { return !tunable(s, option) }),
	}
}

// Tune returns the settings under a tuning, which may be nil.
func Tune(s *wire.Settings, tuning *wire.Tuning) *wire.Settings {
	if tuning == nil || !s.Live() {
		return s
	}
	s = proto.CloneOf(s)
	s.Rank, s.Variance, s.Normalize = tuning.GetRank(), tuning.GetVariance(), tuning.GetNormalize()
	s.Window.EveryNs, s.Window.Panes = tuning.GetEveryNs(), tuning.GetPanes()
	s.Options = append(slices.DeleteFunc(s.Options, func(option *wire.Option) bool { return tunable(s, option) }), tuning.GetOptions()...)
	return s
}

// CheckTuning is [Check] for the terms under a tuning, which must leave their grants as they are.
func CheckTuning(t *wire.Terms, tuning *wire.Tuning) error {
	s := t.GetSettings()
	switch {
	case tuning == nil:
		return nil
	case !s.Live() || s.Federated():
		return errors.New("only a live job without members changes its settings in place, since each owner has allowed those of the terms")
	case slices.ContainsFunc(tuning.GetOptions(), func(option *wire.Option) bool { return !tunable(s, option) }):
		return errors.New("the amendment has a setting that cannot change in place")
	case tuning.GetPanes() < 1 || tuning.GetPanes() > limits.Panes || tuning.GetRank() < 0 || int(tuning.GetRank()) > len(s.GetColumns()) ||
		time.Duration(tuning.GetEveryNs()) < limits.ShortestPane && (tuning.GetEveryNs() != 0 || s.GetWindow().GetRecords() == 0):
		return errors.New("the amendment's sizes are out of range")
	}
	tuned := proto.CloneOf(t)
	tuned.Settings = Tune(s, tuning)
	return Check(tuned)
}
