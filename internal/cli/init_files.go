package cli

import (
	"slices"

	"github.com/spf13/pflag"
)

// fileLists remembers where the flags that take files stood among the other arguments.
// A file that follows --score must not be taken for one more healthy log.
type fileLists []fileList

type fileList struct {
	files *[]string
	// after counts the arguments before the flag.
	after int
}

func (l *fileLists) watch(flags *pflag.FlagSet, name string, files *[]string) {
	flag := flags.Lookup(name)
	flag.DefValue = ""
	flag.Value = watchedValue{flag.Value, func() { *l = append(*l, fileList{files, flags.NArg()}) }}
}

// before returns the files of the last such flag before an argument, or nil.
func (l fileLists) before(argument int) *[]string {
	for _, list := range slices.Backward(l) {
		if list.after <= argument {
			return list.files
		}
	}
	return nil
}

type watchedValue struct {
	pflag.Value
	seen func()
}

func (v watchedValue) Set(value string) error {
	v.seen()
	return v.Value.Set(value)
}

// String keeps an empty list from showing as a default in the help.
func (watchedValue) String() string { return "" }
