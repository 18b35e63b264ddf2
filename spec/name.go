package spec

import "path/filepath"

// Name returns the name and the folder of the job at path. It needs no variables,
// and passes over mistakes, so that a job can be looked at or destroyed whatever
// has become of its files. The name is empty if there is no job block.
func Name(path string) (name, dir string, err error) {
	files, err := Files(path)
	if err != nil {
		return "", "", err
	}
	l := newLoader()
	for _, file := range files {
		if l.parse(file); l.files[file] == nil || l.files[file].Body == nil {
			continue
		}
		content, _, _ := l.files[file].Body.PartialContent(rootSchema)
		if jobs := content.Blocks.OfType("job"); len(jobs) > 0 && name == "" {
			name = jobs[0].Labels[0]
		}
	}
	dir, err = filepath.Abs(filepath.Dir(files[0]))
	return name, dir, err
}
