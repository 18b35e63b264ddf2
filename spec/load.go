package spec

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"
)

// Inputs are the values of variables. Later ones win: a variable's default,
// then Environment, then VarFiles, then Vars.
type Inputs struct {
	// Environment is in the form of os.Environ. FOGSVD_VAR_name entries count.
	Environment []string
	VarFiles    []string
	// Vars are name=value pairs.
	Vars []string
}

var rootSchema = &hcl.BodySchema{Blocks: []hcl.BlockHeaderSchema{
	{Type: "variable", LabelNames: []string{"name"}},
	{Type: "locals"},
	{Type: "fog", LabelNames: []string{"name"}},
	{Type: "device", LabelNames: []string{"name"}},
	{Type: "job", LabelNames: []string{"name"}},
}}

func newLoader() *loader {
	return &loader{files: map[string]*hcl.File{}, seen: map[string]bool{}, left: newBudget()}
}

// Load reads the job at path, a file or a folder of *.hcl files. Mistakes in the
// job come back as [*Problems].
func Load(path string, inputs Inputs) (*Job, error) {
	files, err := Files(path)
	if err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(filepath.Dir(files[0]))
	if err != nil {
		return nil, err
	}
	l := newLoader()
	l.dir = dir
	var blocks hcl.Blocks
	parsed := true
	for _, name := range files {
		if slices.ContainsFunc(inputs.VarFiles, func(other string) bool { return filepath.Clean(other) == name }) {
			continue
		}
		file := l.parse(name)
		if parsed = parsed && file != nil; file != nil && !isFederation(file) && !isColumnsFile(file) {
			content, diagnostics := file.Body.Content(rootSchema)
			l.add(diagnostics)
			blocks = append(blocks, content.Blocks...)
		}
	}
	if !parsed {
		return nil, l.err()
	}
	scope := &hcl.EvalContext{Functions: functions(dir), Variables: map[string]cty.Value{
		"var":  l.variables(blocks.OfType("variable"), inputs),
		"path": cty.ObjectVal(map[string]cty.Value{"module": cty.StringVal(dir)}),
	}}
	l.locals(blocks.OfType("locals"), scope)

	job := &Job{Dir: dir, files: l.files}
	job.Nodes = l.nodes(blocks, scope)
	switch jobs := blocks.OfType("job"); len(jobs) {
	case 0:
		l.fail(nil, "No job block", fmt.Sprintf("%s describes no job. Add a block such as job \"name\" { ... }; \"fogsvd init\" writes an example.", path))
	case 1:
		l.jobBlock(job, jobs[0], scope)
	default:
		l.fail(jobs[1].DefRange.Ptr(), "More than one job",
			fmt.Sprintf("There is a job block at %s already. Name one file, or give each job its own folder.", jobs[0].DefRange))
	}
	if err := l.err(); err != nil {
		return nil, err
	}
	return job, nil
}
