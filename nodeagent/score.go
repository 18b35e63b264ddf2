package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	finishedKey = "finished"
	scoresPage  = 8192
)

// finishApp is the device's own step, once the left node has a model. After a
// crash it starts over, and comes to the same.
func (d *device) finishApp(ctx context.Context) error {
	if _, err := d.store.Get(finishedKey); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	notice, err := d.awaitModel(ctx, nil)
	if err != nil || notice.GetNext() == 0 { // it came too late for the cohort
		return err
	}
	defer d.progress.during(wire.App)()
	if d.settings.GetApp() == "recommend" {
		err = d.recommend(ctx, notice.GetNext())
	} else {
		err = d.score(ctx, notice.GetDetector())
	}
	if err != nil {
		return err
	}
	return d.store.Put(finishedKey, nil)
}

func (r *run) awaitModel(ctx context.Context, known *wire.Notice) (notice *wire.Notice, err error) {
	err = r.call(ctx, wire.Left, 0, func(ctx context.Context, left wire.AgentClient) (err error) {
		notice, err = left.AwaitModel(ctx, &wire.Notice{Epoch: known.GetEpoch()})
		return err
	})
	return notice, err
}

func encodeScores(s apps.Scores) *wire.Score {
	return &wire.Score{T2: s.T2, Residual: s.Residual, Eigenvector: s.Eigenvector}
}

func encodeDetector(d *apps.Detector) *wire.Detector {
	return &wire.Detector{
		Means: d.Means, Scales: d.Scales, Eigenvalues: d.Eigenvalues, Eigenvectors: d.Eigenvectors,
		Kept: int32(d.Kept), Limits: encodeScores(d.Limits),
	}
}

func (r *run) decodeDetector(d *wire.Detector) (*apps.Detector, error) {
	if l := len(r.settings.GetColumns()); len(d.GetMeans()) != l || len(d.GetScales()) != l || len(d.GetEigenvalues()) != l || len(d.GetEigenvectors()) != l*l {
		return nil, errors.New("the model does not fit the job's columns")
	}
	return &apps.Detector{
		Means: d.GetMeans(), Scales: d.GetScales(), Eigenvalues: d.GetEigenvalues(), Eigenvectors: d.GetEigenvectors(),
		Kept: int(d.GetKept()), Oversample: r.settings.GetOversample(), Limits: d.GetLimits().Scores(),
	}, nil
}

func scoreOf(detector *apps.Detector, record table.Record) *wire.Score {
	score := encodeScores(detector.Score(record.Exact))
	score.Row, score.Id = record.Row, record.ID
	return score
}

func scoresKey(page int64) string { return fmt.Sprint("scores-", page) }

// score keeps the scores in pages until the operator fetches them.
func (d *device) score(ctx context.Context, model *wire.Detector) error {
	detector, err := d.decodeDetector(model)
	if err != nil {
		return err
	}
	records, err := source.OpenScored(d.settings, d.config.GetSource(), d.agent.config.Identity)
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	for number := int64(0); ctx.Err() == nil; number++ {
		page := &wire.Scores{}
		for len(page.Scores) < scoresPage && !page.Last {
			record, err := records.Next()
			if page.Last = errors.Is(err, io.EOF); err == nil {
				page.Scores = append(page.Scores, scoreOf(detector, record))
			} else if !page.Last {
				return err
			}
		}
		d.progress.update(func(s *wire.Status) { s.Handled += int64(len(page.Scores)) })
		if err := d.put(scoresKey(number), page); err != nil || page.Last {
			return err
		}
	}
	return ctx.Err()
}

func (r *run) scores(number int64) (*wire.Scores, error) {
	page := &wire.Scores{}
	err := get(r.store, scoresKey(number), page)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, status.Error(codes.NotFound, "it has no such scores")
	}
	return page, err
}
