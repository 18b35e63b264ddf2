package translate

import (
	"reflect"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Job is the other way: it returns the job with a live run's settings in place of its own.
func Job(written *spec.Job, s *wire.Settings) *spec.Job {
	job, own := *written, Settings(written)
	job.App, job.Protocol, job.Normalize = s.GetApp(), s.GetProtocol(), s.GetNormalize()
	job.Rank, job.Variance, job.KeyBits = int(s.GetRank()), s.GetVariance(), int(s.GetKeyBits())
	job.MinRecords, job.MinDevices = s.GetMinRecords(), int(s.GetMinDevices())
	job.OnMissing, job.OnOutOfRange, job.Missing = s.GetOnMissing(), s.GetOnOutOfRange(), s.GetMissing()
	job.ProtectRecords, job.Verify = s.GetProtectRecords(), s.GetVerify()
	job.MinOwners, job.ShareResults = int(s.GetMinOwners()), s.GetShareResults()
	w := s.GetWindow()
	job.Window = &spec.Window{Every: time.Duration(w.GetEveryNs()), Records: w.GetRecords(), Panes: int(w.GetPanes())}
	if job.Privacy = nil; s.GetPrivacy() != nil {
		job.Privacy = &spec.Privacy{Epsilon: s.GetPrivacy().GetEpsilon(), Delta: s.GetPrivacy().GetDelta(), Clip: s.GetPrivacy().GetClip()}
	}
	job.Columns, job.Lags = nil, layout.Of(s).Lags
	for j, c := range layout.Of(s).Readings {
		column := spec.Column{Name: c.Name, Min: c.Min, Max: c.Max, Decimals: c.Decimals}
		if j < len(written.Columns) && reflect.DeepEqual(c, layout.Of(own).Readings[j]) {
			column = written.Columns[j]
		} else if job.Privacy != nil {
			column.Center, column.Scale = new(c.Center), new(c.Scale)
		}
		job.Columns = append(job.Columns, column)
	}
	job.Options, job.ReleaseRecords, job.Confidence, job.Oversample, job.Top = nil, false, 0, 0, 0
	for _, option := range s.GetOptions() {
		job.SetOption(option.GetName(), spec.Option{Flag: option.GetFlag(), Number: option.GetNumber(), Text: option.GetText()})
	}
	return &job
}
