package spec

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/hashicorp/hcl/v2/hclwrite"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Files returns the files of the job at path: itself, or a folder's *.hcl.
func Files(path string) ([]string, error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s does not exist; name a job file or its folder, or make one with \"fogsvd init\"", path)
	} else if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return []string{path}, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	var files []string
	for _, entry := range entries {
		if name := entry.Name(); !entry.IsDir() && strings.HasSuffix(name, ".hcl") && !strings.HasPrefix(name, ".") {
			files = append(files, filepath.Join(path, name))
		}
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("the folder %s has no *.hcl file; name a job file, or make one with \"fogsvd init\"", path)
	}
	return files, nil
}

func readSource(path string) ([]byte, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() || info.Size() > limits.JobFileBytes {
		return nil, fmt.Errorf("%s is not a regular file of at most %s", path, text.Bytes(limits.JobFileBytes))
	}
	source, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	source, _, err = transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), source)
	return bytes.ReplaceAll(source, []byte("\r\n"), []byte("\n")), err
}

func (l *loader) parse(path string) *hcl.File {
	source, err := readSource(path)
	if err != nil {
		l.fail(nil, "Cannot read a file", err.Error())
		return nil
	}
	l.files[path] = &hcl.File{Bytes: source}
	if !l.shallow(source, path) {
		return nil
	}
	file, diagnostics := hclsyntax.ParseConfig(source, path, hcl.InitialPos)
	if l.files[path] = file; !l.add(diagnostics) {
		return nil
	}
	l.bound(file.Body.(*hclsyntax.Body))
	return file
}

// shallow refuses what would overflow the stack of HCL's recursive parser.
func (l *loader) shallow(source []byte, path string) bool {
	tokens, _ := hclsyntax.LexConfig(source, path, hcl.InitialPos)
	depth, operators := 0, 0
	for _, token := range tokens {
		switch token.Type {
		case hclsyntax.TokenOBrace, hclsyntax.TokenOBrack, hclsyntax.TokenOParen, hclsyntax.TokenTemplateInterp:
			depth++
		case hclsyntax.TokenTemplateControl:
			depth++
			operators++
		case hclsyntax.TokenCBrace, hclsyntax.TokenCBrack, hclsyntax.TokenCParen, hclsyntax.TokenTemplateSeqEnd:
			depth = max(0, depth-1)
		case hclsyntax.TokenComma, hclsyntax.TokenEqual:
			operators = 0
		case hclsyntax.TokenBang, hclsyntax.TokenMinus, hclsyntax.TokenQuestion, hclsyntax.TokenPlus, hclsyntax.TokenStar,
			hclsyntax.TokenSlash, hclsyntax.TokenPercent, hclsyntax.TokenAnd, hclsyntax.TokenOr, hclsyntax.TokenEqualOp,
			hclsyntax.TokenNotEqual, hclsyntax.TokenLessThan, hclsyntax.TokenLessThanEq, hclsyntax.TokenGreaterThan,
			hclsyntax.TokenGreaterThanEq:
			operators++
		default:
		}
		if max(depth, operators) > limits.Nesting {
			l.fail(token.Range.Ptr(), "Expression is too deep",
				fmt.Sprintf("Brackets or operators nest more than %d deep. Split the expression into locals.", limits.Nesting))
			return false
		}
	}
	return true
}

// Format returns the file at path in canonical layout.
func Format(path string) ([]byte, error) {
	l := newLoader()
	file := l.parse(path)
	if file == nil {
		return nil, l.err()
	}
	return hclwrite.Format(file.Bytes), nil
}

func expandHome(path string) string {
	if home, err := os.UserHomeDir(); err == nil && (path == "~" || strings.HasPrefix(path, "~/")) {
		return home + path[1:]
	}
	return path
}
