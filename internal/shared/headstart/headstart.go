// Package headstart puts a program's first garbage collection off from 4 MB to 8 MB. Libraries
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
	if os.Getenv("GOGC") != "" {
		return
	}
	percent := 200
	// An operator's machine can spare 24 MB, where a node's may not.
	if len(os.Args) > 1 && (os.Args[1] == "apply" || os.Args[1] == "plan") {
		percent = 600
	}
	usual := debug.SetGCPercent(percent)
	runtime.AddCleanup(new([32]byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
}
