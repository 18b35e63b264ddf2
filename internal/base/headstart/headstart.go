// Package headstart puts a program's first garbage collection off from 4 MB to 8 MB. Libraries
// fill half of the 4 MB as they are initialized, and a short job then needs no collection at all.
//
// Import it from a main package alone. It has few imports, so it is initialized early.
package headstart

import (
	"os"
	"runtime"
	"runtime/debug"
	"time"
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
	// It ends with the first collection, or once the job has turned out not to be short.
	end := func() { debug.SetGCPercent(usual) }
	runtime.AddCleanup(new([32]byte), func(end func()) { end() }, end)
	time.AfterFunc(time.Second/2, end)
}
