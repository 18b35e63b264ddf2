package owner

import (
	"bytes"
	"os"
	"sync"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// policyFile parses the policy again whenever its text or that of a columns_file has changed. Times and sizes would miss a quick edit.
type policyFile struct {
	path string

	mu     sync.Mutex
	texts  map[string][]byte
	policy *consent.Policy
}

func (n Node) policyFile() *policyFile {
	path, _ := n.policyPath()
	return &policyFile{path: path}
}

func (f *policyFile) read() (*consent.Policy, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.policy != nil && f.unchanged() {
		return f.policy, nil
	}
	f.policy = nil
	written, err := spec.LoadPolicy(f.path)
	if err != nil {
		return nil, err
	}
	f.texts = written.Files
	f.policy = translatePolicy(written)
	return f.policy, nil
}

func (f *policyFile) unchanged() bool {
	for path, parsed := range f.texts {
		text, err := os.ReadFile(path)
		if err != nil || !bytes.Equal(text, parsed) {
			return false
		}
	}
	return true
}

func translatePolicy(written *spec.Policy) *consent.Policy {
	policy := &consent.Policy{Offers: map[string]consent.Offer{}}
	for name, offer := range written.Offers {
		job, node := &spec.Job{Dir: written.Dir}, spec.Node{Name: name, Source: offer.Source, Notify: offer.Notify}
		policy.Offers[name] = consent.Offer{
			Source: translate.Source(job, node), Columns: offer.Columns, Declared: offer.Declared.Encode(), Receivers: translate.Receivers(job, node),
		}
	}
	for _, rule := range written.Rules {
		policy.Rules = append(policy.Rules, consent.Rule(rule))
	}
	if b := written.Budget; b != nil {
		policy.Budget = noise.Rho(b.Epsilon, b.Delta)
		policy.BudgetEpsilon = b.Epsilon
		policy.BudgetDelta = b.Delta
		policy.BudgetUnit = b.Unit
	}
	return policy
}
