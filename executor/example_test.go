package executor_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/spec"
)

func ExampleDryRun() {
	job, err := spec.Load("../examples/quickstart", spec.Inputs{})
	if err != nil {
		log.Fatal(err)
	}
	result, err := executor.DryRun(context.Background(), job, executor.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d records, singular values %.1f\n", result.Records, result.SingularValues)
	// Output: 432 records, singular values [41.4 20.4 4.4]
}

// Planning changes nothing. [executor.Workspace.Apply] would carry the plan out.
func ExampleWorkspace_Plan() {
	job, err := spec.Load("../examples/quickstart", spec.Inputs{})
	if err != nil {
		log.Fatal(err)
	}
	// Local nodes would run in this program. Planning only looks for it.
	self, _ := os.Executable()
	w, err := executor.Open(job.Name, job.Dir, executor.Options{StateDir: filepath.Join(os.TempDir(), "no-state-yet"), LocalAgent: self})
	if err != nil {
		log.Fatal(err)
	}
	plan, err := w.Plan(context.Background(), job, false)
	w.Close()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d nodes to create, for %d records\n", len(plan.Changes), plan.Estimate.Records)
	// Output: 11 nodes to create, for 432 records
}
