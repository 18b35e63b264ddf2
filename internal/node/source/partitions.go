package source

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/cells"
	"github.com/fogsvd/fogsvd/internal/base/limits"
)

var errDelta = errors.New("it is a Delta table, whose folders also hold rows that were replaced; export it as plain Parquet")

// partitionFiles finds the files with those endings in folders such as year=2031/room=a, which Hive, Spark and Arrow write.
func partitionFiles(dir string, endings []string) (files []string, err error) {
	err = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || path == ".":
			return err
		case path == "_delta_log":
			return errDelta
		case entry.IsDir() && !cells.IsPartition(entry.Name()):
			return fs.SkipDir
		case entry.Type() == fs.ModeSymlink && cells.IsPartition(entry.Name()) && !slices.Contains(endings, ending(path)):
			return errors.New("its partition " + path + ` is a link; name the files with a pattern such as "*/*.parquet"`)
		case !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") && slices.Contains(endings, ending(path)):
			files = append(files, filepath.Join(dir, path))
		}
		if len(files) > limits.Files {
			return errManyFiles
		}
		return nil
	})
	return files, err
}
