// Package structure holds the source to what docs/architecture.md says of it.
package structure

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

const module = "github.com/fogsvd/fogsvd/"

// file is one of the product's, so neither a test nor generated.
type file struct {
	path, text string
	syntax     *ast.File
	positions  *token.FileSet
}

func productFiles(t *testing.T) (files []file) {
	root := os.DirFS(testenv.Root(t))
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if name == "tools" || name == "internal/tests" || name == ".git" && entry.IsDir() {
			return fs.SkipDir
		} else if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") || strings.HasSuffix(name, ".pb.go") {
			return err
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		f := file{path: name, text: string(text), positions: token.NewFileSet()}
		f.syntax, err = parser.ParseFile(f.positions, name, text, 0)
		files = append(files, f)
		return err
	})
	if err != nil || len(files) < 100 {
		t.Fatalf("%d files were read: %v", len(files), err)
	}
	return files
}

func (f file) imports() (paths []string) {
	for _, spec := range f.syntax.Imports {
		imported, _ := strconv.Unquote(spec.Path.Value)
		paths = append(paths, imported)
	}
	return paths
}

// A folder may import those after it.
var folders = strings.Fields(`cmd internal/cli tui internal/owner executor internal/operator planner internal/translate spec
	internal/daemon nodeagent internal/node internal/shared apps crypto internal/base`)

func folderOf(name string) int {
	return slices.IndexFunc(folders, func(folder string) bool { return strings.HasPrefix(name+"/", folder+"/") })
}

func TestImportsBetweenFoldersPointOneWay(t *testing.T) {
	for _, f := range productFiles(t) {
		from := folderOf(f.path)
		if from < 0 {
			t.Errorf("%s is in no folder of the list", f.path)
		}
		for _, imported := range f.imports() {
			if own, ours := strings.CutPrefix(imported, module); ours && folderOf(own) < from {
				t.Errorf("%s imports %s, which is above it", f.path, own)
			}
		}
	}
}

func TestProgramsLinkOnlyWhatTheyNeed(t *testing.T) {
	imports := map[string][]string{module + "internal/shared/rpc": {"google.golang.org/grpc"}}
	for _, f := range productFiles(t) {
		name := module + path.Dir(f.path)
		imports[name] = append(imports[name], f.imports()...)
	}
	for program, banned := range map[string]string{"planner": "sqlite|parquet|mqtt|grpc", "cmd/fogsvd-agent": "hcl|bubbletea|internal/cli"} {
		linked := []string{module + program}
		for i := 0; i < len(linked); i++ {
			for _, imported := range imports[linked[i]] {
				if !slices.Contains(linked, imported) {
					linked = append(linked, imported)
				}
			}
		}
		if i := slices.IndexFunc(linked, regexp.MustCompile(banned).MatchString); i >= 0 || len(linked) < 20 {
			t.Errorf("%s links %d packages, and among them %s", program, len(linked), linked[max(0, i)])
		}
	}
}

// unit is one kind of unit: how code would name one of them, and the packages that may.
type unit struct {
	names    []string
	constant *regexp.Regexp
	homes    []string
}

// branches returns the operands of each comparison, case and call of slices.Contains.
func (f file) branches() (operands []ast.Expr) {
	ast.Inspect(f.syntax, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.BinaryExpr:
			if n.Op == token.EQL || n.Op == token.NEQ {
				operands = append(operands, n.X, n.Y)
			}
		case *ast.CaseClause:
			operands = append(operands, n.List...)
		case *ast.CallExpr:
			if f.source(n.Fun) == "slices.Contains" {
				operands = append(operands, n.Args[1])
			}
		}
		return true
	})
	return operands
}

func (f file) source(n ast.Node) string {
	return f.text[f.positions.Position(n.Pos()).Offset:f.positions.Position(n.End()).Offset]
}

func TestNoCodeBranchesOnAUnitsName(t *testing.T) {
	units := map[string]unit{
		"app":      {app.Names(), regexp.MustCompile(`^(spec\.)?App[A-Z]`), []string{"internal/shared/app"}},
		"protocol": {protocol.Names(), regexp.MustCompile(`^(spec\.)?Protocol[A-Z]`), []string{"internal/shared/protocol"}},
		"source": {
			kinds.Names(), regexp.MustCompile(`^(spec\.)?Source[A-Z]|^kinds\.[A-Z]\w*$`), []string{"internal/shared/kinds", "internal/node/source"},
		},
		// Package spec turns a job's blocks into a node's traits, and package host chooses the unit.
		"host": {nil, regexp.MustCompile(`\.(Member|SSH|member)$`), []string{"spec", "internal/operator/host"}},
	}
	for _, f := range productFiles(t) {
		for _, operand := range f.branches() {
			text := f.source(operand)
			literal, _ := strconv.Unquote(text)
			for kind, u := range units {
				if (slices.Contains(u.names, literal) || u.constant.MatchString(text)) && !slices.Contains(u.homes, path.Dir(f.path)) {
					t.Errorf("%s branches on the %s %s", f.positions.Position(operand.Pos()), kind, text)
				}
			}
		}
	}
}

func TestAnAppIsNamedInFewFiles(t *testing.T) {
	var naming []string
	for _, f := range productFiles(t) {
		if strings.Contains(strings.ToLower(f.text), "regress") {
			naming = append(naming, f.path)
		}
	}
	if len(naming) == 0 || len(naming) > 6 {
		t.Errorf("regress is named in %q", naming)
	}
}
