package results

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Score is one scored record.
type Score struct {
	Device string
	Row    int64
	ID     string
	apps.Scores
	// Excess is the largest ratio of a score to its limit.
	Excess float64
	// Blame names the column that weighs most in a flagged record.
	Blame string
	// DataTime is zero unless the source has times. File and Kind are set for a flagged record alone.
	DataTime   time.Time
	File, Kind string
}

func scoreOf(device string, s *wire.Score) Score {
	return Score{
		Device: device, Row: s.GetRow(), ID: s.GetId(), Scores: s.Scores(), Excess: s.GetExcess(), Blame: s.GetBlame(),
		DataTime: app.DataTime(s), File: s.GetFile(), Kind: s.GetKind(),
	}
}

func (s Score) flagged() bool { return s.Excess > 1 }

// A summary lists this many of the worst records and episodes.
const (
	topScores   = 10
	topEpisodes = 20
)

// Summary counts flagged records and their episodes, and keeps the worst of each, worst first.
type Summary struct {
	Flagged      int64
	Top          []Score
	EpisodeCount int64
	Episodes     []Episode
}

func (s *Summary) addScore(score Score) {
	if score.Excess <= 1 {
		return
	}
	s.Flagged++
	s.Top = keepWorst(s.Top, score, topScores, func(s Score) float64 { return s.Excess })
}

func (s *Summary) addEpisode(episode Episode) {
	s.EpisodeCount++
	s.Episodes = keepEpisode(s.Episodes, episode)
}

// keepWorst inserts an item into a list that is sorted by falling badness, after its equals, and cuts the list to most.
func keepWorst[T any](list []T, item T, most int, badness func(T) float64) []T {
	at, _ := slices.BinarySearchFunc(list, item, func(listed, item T) int {
		return cmp.Or(cmp.Compare(badness(item), badness(listed)), -1)
	})
	list = slices.Insert(list, at, item)
	return list[:min(len(list), most)]
}

// Scores fills a batch job's files of scores and of episodes.
type Scores struct {
	scores, episodes *csvout.Table
	limits           apps.Scores
	marked           bool
	summary          Summary
}

// BeginScores adds the two files. limits and marked are as [app.Excess] takes them.
func (s *Set) BeginScores(limits apps.Scores, marked bool) (*Scores, error) {
	scores, err := s.beginTable(app.ScoresFile, "device", "row", "id", "t2", "residual", "eigenvector", "flagged", "blame",
		"distance", "data_time", "excess")
	if err != nil {
		return nil, err
	}
	episodes, err := s.beginTable(episodesFile(s.dir), episodesHeader...)
	if err != nil {
		return nil, err
	}
	return &Scores{scores: scores, episodes: episodes, limits: limits, marked: marked}, nil
}

// AddDevice writes all the scores of one device, and their episodes. Errors in writing come out of [Scores.End].
func (w *Scores) AddDevice(device string, scores []*wire.Score) {
	var episodes []Episode
	for _, sent := range scores {
		s := scoreOf(device, sent)
		s.Excess = app.Excess(sent, w.limits, w.marked)
		w.scores.Text(s.Device).Int(s.Row).Text(s.ID).Floats(s.T2, s.Residual, s.Eigenvector)
		w.scores.Text(strconv.FormatBool(s.flagged()), s.Blame)
		w.scores.FloatOrEmpty(s.Distance).Text(stampOrEmpty(s.DataTime)).Floats(s.Excess).End()
		w.summary.addScore(s)
		if s.flagged() {
			episodes = extend(episodes, Alert{Score: s, Episode: sent.GetEpisode()})
		}
	}
	for _, episode := range episodes {
		episode.write(w.episodes)
		w.summary.addEpisode(episode)
	}
}

// End ends the files, and sums them up.
func (w *Scores) End() (Summary, error) {
	return w.summary, errors.Join(w.scores.Flush(), w.episodes.Flush())
}
