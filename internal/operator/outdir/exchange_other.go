//go:build !linux

package outdir

import "errors"

func canExchange(string) bool { return false }

func exchange(_, _ string) error { return errors.ErrUnsupported }
