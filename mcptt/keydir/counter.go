package keydir

import (
	"errors"
	"io"
	"os"
)

// fileCounter counts in the length of the file at this path. Appending is atomic on a local file
// system, so processes can share it without a lock. A missing file is an error, and not a new start.
type fileCounter string

func (path fileCounter) Next() (uint64, error) {
	f, err := os.OpenFile(string(path), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return 0, err
	}
	_, writeErr := f.WriteString(".")
	n, seekErr := f.Seek(0, io.SeekCurrent)
	if err := errors.Join(writeErr, seekErr, f.Sync(), f.Close()); err != nil {
		return 0, err
	}
	return uint64(n), nil
}
