//go:build !linux

package daemon

import "os/exec"

func spawn(command *exec.Cmd, _ bool) error { return command.Start() }
