package executor

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

var errNoAnswer = errors.New("it does not answer")

// noAnswerError is a failure after which the run may well be intact.
type noAnswerError struct{ error }

func (noAnswerError) Is(target error) bool { return target == errNoAnswer }

type nodeError struct {
	node *node
	err  error
}

func (e nodeError) Error() string { return fmt.Sprintf("%s: %v", e.node, e.err) }

func (e nodeError) Unwrap() error { return e.err }

// problems are several errors, shown as a list.
type problems []error

func problemsOf(failures ...error) error {
	var all problems
	for _, err := range failures {
		var nested problems
		switch {
		case err == nil:
		case errors.As(err, &nested) && err.Error() == nested.Error():
			all = append(all, nested...)
		default:
			all = append(all, err)
		}
	}
	if len(all) == 0 {
		return nil
	}
	return all
}

func (p problems) Unwrap() []error { return p }

// Error says once what is wrong with several nodes in the same way.
func (p problems) Error() string {
	var causes, lines []string
	names := map[string][]string{}
	for _, err := range p {
		var about nodeError
		cause := err.Error()
		if errors.As(err, &about) && cause == about.Error() {
			cause = about.err.Error()
		}
		if _, seen := names[cause]; !seen {
			causes = append(causes, cause)
			names[cause] = nil
		}
		if cause != err.Error() {
			names[cause] = append(names[cause], about.node.String())
		}
	}
	for _, cause := range causes[:min(len(causes), 40)] {
		lines = append(lines, strings.TrimPrefix(text.Names(names[cause])+": "+cause, ": "))
	}
	if len(causes) == 1 {
		return lines[0]
	}
	return fmt.Sprintf("there are %d problems\n\n  - %s", len(causes), strings.Join(lines, "\n  - "))
}
