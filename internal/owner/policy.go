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

// policyFile parses the policy again whenever its text has changed. Times and sizes would miss a quick edit.
type policyFile struct {
	path string

	mu     sync.Mutex
	text   []byte
	policy *consent.Policy
	err    error
}

func (f *policyFile) read() (*consent.Policy, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if text, err := os.ReadFile(f.path); err != nil || f.policy == nil || !bytes.Equal(text, f.text) {
		f.text = text
		f.policy, f.err = loadPolicy(f.path)
	}
	return f.policy, f.err
}

func loadPolicy(path string) (*consent.Policy, error) {
	written, err := spec.LoadPolicy(path)
	if err != nil {
		return nil, err
	}
	policy := &consent.Policy{Offers: map[string]consent.Offer{}}
	for name, offer := range written.Offers {
		job, node := &spec.Job{Dir: written.Dir}, spec.Node{Name: name, Source: offer.Source, Notify: offer.Notify}
		policy.Offers[name] = consent.Offer{Source: translate.Source(job, node), Columns: offer.Columns, Receivers: translate.Receivers(job, node)}
	}
	for _, rule := range written.Rules {
		policy.Rules = append(policy.Rules, consent.Rule(rule))
	}
	if b := written.Budget; b != nil {
		policy.Budget, policy.BudgetEpsilon, policy.BudgetDelta = noise.Rho(b.Epsilon, b.Delta), b.Epsilon, b.Delta
	}
	return policy, nil
}
