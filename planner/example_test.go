package planner_test

import (
	"fmt"
	"log"

	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// With nothing known of the hosts, a plan has the roles and the grants, and creates every node.
func ExampleNew() {
	job, err := spec.Load("../examples/compress", spec.Inputs{})
	if err != nil {
		log.Fatal(err)
	}
	plan, err := planner.New(job, planner.Known{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d changes, and a run since %s\n", len(plan.Changes), plan.Run)
	for _, grant := range plan.Grants {
		if grant.To == spec.Operator {
			fmt.Println("the operator gets", grant.What)
		}
	}
	// Output:
	// 7 changes, and a run since it has not run yet
	// the operator gets factors
	// the operator gets tallies
	// the operator gets thin_columns
	// the operator gets coordinates
}
