package plain

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// Scores returns T², the squared residual and the eigenvector score of each row
// of scored, against the model of trained. It factors a matrix for every row.
func Scores(tb testing.TB, trained, scored *mat.Dense, kept int, r float64) *mat.Dense {
	tb.Helper()
	var correlation mat.SymDense
	stat.CorrelationMatrix(&correlation, trained, nil)
	eigenvalues, vectors := SVD(tb, &correlation)
	rows, cols := scored.Dims()
	means, deviations := make([]float64, cols), make([]float64, cols)
	for j := range cols {
		means[j], deviations[j] = stat.MeanStdDev(mat.Col(nil, j, trained), nil)
	}
	scores := mat.NewDense(rows, 3, nil)
	for i := range rows {
		z := mat.NewVecDense(cols, nil)
		for j := range cols {
			z.SetVec(j, (scored.At(i, j)-means[j])/deviations[j])
		}
		t2, rest := 0.0, mat.VecDenseCopyOf(z)
		for k := range kept {
			y := mat.Dot(z, vectors.ColView(k))
			t2 += y * y / eigenvalues[k]
			rest.AddScaledVec(rest, -y, vectors.ColView(k))
		}
		var after mat.SymDense
		after.ScaleSym(1/(1+r), &correlation)
		after.SymRankOne(&after, r/((1+r)*(1+r)), z)
		_, turned := SVD(tb, &after)
		scores.SetRow(i, []float64{t2, mat.Dot(rest, rest), 1 - math.Abs(mat.Dot(turned.ColView(0), vectors.ColView(0)))})
	}
	return scores
}

// AUC is the chance that a record labelled 1 scores above one labelled 0. A tie counts half.
func AUC(scores, labels []float64) float64 {
	wins, pairs := 0.0, 0.0
	for i := range scores {
		for j := range scores {
			if labels[i] == 1 && labels[j] == 0 {
				pairs++
				wins += float64(cmp.Compare(scores[i], scores[j])+1) / 2
			}
		}
	}
	return wins / pairs
}

// Predictions takes rows of user, item and rating, and returns the paper's
// recommender's rating for every user and item.
func Predictions(tb testing.TB, ratings [][]string, rank int) map[[2]string]float64 {
	tb.Helper()
	var users, items []string
	given := map[[2]string]float64{}
	for _, row := range ratings {
		users, items = append(users, row[0]), append(items, row[1])
		given[[2]string{row[0], row[1]}], _ = strconv.ParseFloat(row[2], 64)
	}
	users, items = slices.Compact(slices.Sorted(slices.Values(users))), slices.Compact(slices.Sorted(slices.Values(items)))
	filled := mat.NewDense(len(users), len(items), nil)
	for i, user := range users {
		var own []float64
		for _, item := range items {
			if rating, ok := given[[2]string{user, item}]; ok {
				own = append(own, rating)
			}
		}
		for j, item := range items {
			rating, ok := given[[2]string{user, item}]
			if !ok {
				rating = stat.Mean(own, nil)
			}
			filled.Set(i, j, rating)
		}
	}
	z := Normalize(filled, "zscore")
	_, components := SVD(tb, z)
	var approximation mat.Dense
	kept := components.Slice(0, len(items), 0, rank)
	approximation.Product(z, kept, kept.T())
	predictions := map[[2]string]float64{}
	for j, item := range items {
		mean, deviation := stat.MeanStdDev(mat.Col(nil, j, filled), nil)
		for i, user := range users {
			predictions[[2]string{user, item}] = approximation.At(i, j)*deviation + mean
		}
	}
	return predictions
}

// SamePredictions checks devices' files of predictions within 1e-6, and returns the largest error.
func SamePredictions(tb testing.TB, files []string, want map[[2]string]float64) (worst float64) {
	tb.Helper()
	count := 0
	for _, file := range files {
		for _, row := range ReadCSV(tb, file, ',')[1:] {
			got, _ := strconv.ParseFloat(row[2], 64)
			worst, count = max(worst, math.Abs(got-want[[2]string{row[0], row[1]}])), count+1
		}
	}
	if count != len(want) || !(worst <= 1e-6) {
		tb.Fatalf("%d predictions of %d are off by up to %g", count, len(want), worst)
	}
	return worst
}

// RestaurantJob writes a job for the public restaurant ratings at path.
func RestaurantJob(tb testing.TB, path, settings string) string {
	tb.Helper()
	return Write(tb, filepath.Join(tb.TempDir(), "job.hcl"), fmt.Sprintf(`
fog "gateway" {
  count = 2
  layer = 1
}
fog "core" {
  count = 3
  layer = 2
}
device "phone" {
  count = 4
  source "ratings" {
    path  = %q
    shard = "${count.index + 1}/4"
    user  = "userID"
    item  = "placeID"
  }
}
job "restaurant" {
  app  = "recommend"
  rank = 10
  %s
  columns {
    names = distinct([for row in csvdecode(file(%[1]q)) : row.placeID])
    min   = 0
    max   = 2
  }
}`, path, settings))
}
