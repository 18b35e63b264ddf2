package spec

import (
	"fmt"
	"math"
	"os"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/hashicorp/hcl/v2/hclwrite"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

// Federation is the owners who work together, and which of them is the operator.
type Federation struct {
	Operator string `json:"operator"`
	// Owners has each one's public key, by name.
	Owners map[string]identity.Pin `json:"owners"`
}

func (f *Federation) trusted() trust.Federation { return trust.Federation(*f) }

// Fingerprint is what the owners compare, by another channel than the operator.
func (f *Federation) Fingerprint() string { return f.trusted().Fingerprint() }

// Text returns the federation's file.
func (f *Federation) Text() []byte {
	file := hclwrite.NewEmptyFile()
	body := file.Body().AppendNewBlock("federation", nil).Body()
	body.SetAttributeValue("format_version", cty.NumberIntVal(trust.Version))
	body.SetAttributeValue("operator", cty.StringVal(f.Operator))
	for _, name := range f.trusted().Names() {
		body.AppendNewline()
		body.AppendNewBlock("owner", []string{name}).Body().SetAttributeValue("key", cty.StringVal(string(f.Owners[name])))
	}
	return hclwrite.Format(file.Bytes())
}

// LoadFederation reads a federation's file. Mistakes in it come back as [*Problems].
func LoadFederation(path string) (*Federation, error) {
	l := newLoader()
	federation := l.readFederation(path, nil)
	return federation, l.err()
}

// isFederation lets that file lie in a job's folder.
func isFederation(file *hcl.File) bool {
	body := file.Body.(*hclsyntax.Body)
	return len(body.Attributes) == 0 && len(body.Blocks) == 1 && body.Blocks[0].Type == "federation"
}

// readFederation returns nil if the file has a mistake. named is where the job names it.
func (l *loader) readFederation(path string, named *hcl.Range) *Federation {
	before := len(l.diagnostics)
	if _, err := os.Stat(path); err != nil {
		l.fail(named, "Cannot read the federation", fmt.Sprintf(`%v. "fogsvd federation create" writes that file.`, err))
		return nil
	}
	file := l.parse(path)
	if file == nil {
		return nil
	} else if !isFederation(file) {
		l.fail(named, "Not a federation", fmt.Sprintf(`%s must hold one federation block and nothing else, as "fogsvd federation create" writes it.`, path))
		return nil
	}
	source := file.Body.(*hclsyntax.Body).Blocks[0].AsHCLBlock()
	b := l.open(source, nil, "format_version! operator!", hcl.BlockHeaderSchema{Type: "owner", LabelNames: []string{"name"}})
	if b.integer("format_version", trust.Version, 1, math.MaxInt32) > trust.Version {
		b.invalid("format_version", "The file is from a later fogsvd. Upgrade to use it.")
	}
	f := &Federation{Operator: b.word("operator", ""), Owners: map[string]identity.Pin{}}
	for _, owner := range b.children {
		if _, twice := f.Owners[owner.Labels[0]]; twice {
			l.fail(owner.DefRange.Ptr(), "Duplicate owner", "Another block has this name. Remove one.")
		}
		f.Owners[owner.Labels[0]] = identity.Pin(l.open(owner, nil, "key!").word("key", ""))
	}
	if err := f.trusted().Check(); err != nil && len(l.diagnostics) == before {
		l.fail(source.DefRange.Ptr(), "Invalid federation", fmt.Sprintf("In this file, %v.", err))
	}
	if len(l.diagnostics) > before {
		return nil
	}
	return f
}
