// Package version names the release that this program was built from.
package version

import (
	"runtime/debug"
	"sync"
)

// release is set by the linker in release builds.
var release string

// String returns the release, or what the Go toolchain knows of the source.
func String() string { return find() }

var find = sync.OnceValue(func() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "0.1.0-dev"
})
