// Package headstart puts a program's first garbage collection off from 4 MB to 6 MB. Libraries
// fill the 4 MB as they are initialized, and a short job needs little more.
//
// Import it from a main package alone. It has few imports, so it is initialized early.
package headstart

import (
	"os"
	"runtime"
	"runtime/debug"
)

func init() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(150)
		runtime.AddCleanup(new([32]byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}
