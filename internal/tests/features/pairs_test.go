package features

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/spec"
)

var update = flag.Bool("update", false, "write the matrix in docs/features.md again")

const allowed, refused, exclusive = "✓", "✗", "–"

func TestEveryWayIntoARunAgreesOnEachPair(t *testing.T) {
	testenv.Long(t)
	testenv.Arithmetic(t)
	d := newDoors(t)
	marks := make([][]string, len(features))
	reasons := &reasons{}
	for i, first := range features {
		for _, second := range features[:i+1] {
			c, possible := choose(slices.Concat(first.parts, second.parts)...)
			mark := exclusive
			if possible {
				t.Run(first.name+" and "+second.name, func(t *testing.T) {
					d.t = t
					mark = allowed
					if err := d.agree(c); err != nil {
						mark = refused
						reasons.add(second.name+" and "+first.name, err)
					}
				})
			}
			marks[i] = append(marks[i], mark)
		}
	}
	d.t = t
	checkPage(t, matrix(marks)+"\n"+reasons.table)
}

// agree returns the Go API's answer, which every other door must give too.
func (d *doors) agree(c choice) error {
	want := d.goAPI(c)
	for door, got := range map[string]error{"the job file": d.jobFile(c), "the dry run": d.dryRun(c), "a node": d.node(c)} {
		if (got == nil) != (want == nil) {
			d.t.Errorf("the Go API answers %v, and %s answers %v", want, door, got)
		}
	}
	// A policy is asked in a job with members, and serves it without the parts of an offer that the job cannot use.
	offered, _ := choose(append(slices.Clone(c), members)...)
	used := slices.DeleteFunc(slices.Clone(offered), func(p part) bool { return p.optional })
	if kind, _ := c.find("kind"); kind.value != "" { // only a csv source takes score here
		offered = slices.DeleteFunc(offered, func(p part) bool { return p.key == "score" })
	}
	if withMembers, got := d.goAPI(used), d.policy(offered); (got == nil) != (withMembers == nil) {
		d.t.Errorf("with members the Go API answers %v, and a policy answers %v", withMembers, got)
	}
	return want
}

func matrix(marks [][]string) string {
	var page strings.Builder
	page.WriteString("| | feature |")
	for i := range features {
		fmt.Fprintf(&page, " %d |", i+1)
	}
	page.WriteString("\n|---|---|" + strings.Repeat("---|", len(features)) + "\n")
	for i, row := range features {
		fmt.Fprintf(&page, "| %d | %s |", i+1, row.name)
		for j := range features {
			fmt.Fprintf(&page, " %s |", marks[max(i, j)][min(i, j)])
		}
		page.WriteString("\n")
	}
	return page.String()
}

// reasons has each rule once, with the first pair that breaks it.
type reasons struct{ table string }

func (r *reasons) add(pair string, err error) {
	if r.table == "" {
		r.table = "| for example | why not, and what to do |\n|---|---|\n"
	}
	problems := &spec.Problems{}
	errors.As(err, &problems)
	for _, problem := range problems.Diagnostics {
		if !strings.Contains(r.table, problem.Detail) {
			r.table += fmt.Sprintf("| %s | **%s.** %s |\n", pair, problem.Summary, problem.Detail)
		}
	}
}

func checkPage(t *testing.T, found string) {
	const begin, end = "<!-- The test of pairs writes from here. -->\n", "<!-- It writes up to here. -->\n"
	path := filepath.Join(testenv.Root(t), "docs", "features.md")
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(page), begin)
	written, after, _ := strings.Cut(rest, end)
	if *update {
		plain.Write(t, path, before+begin+"\n"+found+"\n"+end+after)
	} else if strings.TrimSpace(written) != strings.TrimSpace(found) {
		t.Errorf("docs/features.md is out of date; run this test with -update. It finds:\n%s", found)
	}
}
