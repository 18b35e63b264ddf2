package spec_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/fogsvd/fogsvd/spec"
)

func ExampleLoad() {
	job, err := spec.Load("../examples/quickstart", spec.Inputs{Vars: []string{"data=monday.csv"}})
	if err != nil {
		log.Fatal(err)
	}
	last := job.Nodes[len(job.Nodes)-1]
	fmt.Println(job.Name, job.App, job.Protocol, len(job.Columns))
	fmt.Println(last.Name, last.Source.Path, last.Local())
	// Output:
	// office svd paillier 5
	// sensor[5] monday.csv true
}

func ExampleProblems() {
	_, err := spec.Load("../examples/quickstart", spec.Inputs{Vars: []string{"date=monday.csv"}})
	if problems := new(*spec.Problems); errors.As(err, problems) {
		for _, d := range (*problems).Diagnostics {
			fmt.Println(d.Summary)
			fmt.Println(d.Detail)
		}
	}
	// Output:
	// Undeclared variable
	// A value was given for "date", but the job has no such variable block. Did you mean "data"?
}
