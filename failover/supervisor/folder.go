package supervisor

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"bumpless/ctrl/realtime"
)

// folder is where the slots are. Its two funcs let a test see what a power cut would leave.
type folder struct {
	path    string
	sync    func(*os.File) error
	stepped func()
}

func newFolder(path string) folder { return folder{path, (*os.File).Sync, func() {}} }

func (f folder) file(name string) string { return filepath.Join(f.path, name) }

// write makes a new file that is whole on the disk, although its name may not be there yet.
func (f folder) write(name string, mode os.FileMode, fill func(io.Writer) error) error {
	path := f.file(name)
	if err := errors.Join(os.MkdirAll(f.path, 0o700), os.RemoveAll(path)); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	f.stepped()
	if err = fill(file); err == nil {
		f.stepped()
		err = f.sync(file)
	}
	if err = errors.Join(err, file.Close()); err != nil {
		os.Remove(path)
	}
	f.stepped()
	return err
}

// rename is atomic, and on the disk when it returns.
func (f folder) rename(from, to string) error {
	to = f.file(to)
	if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
		return err
	}
	if err := os.Rename(f.file(from), to); err != nil {
		return err
	}
	f.stepped()
	// The folders on the way may be new too.
	for dir := filepath.Dir(to); ; dir = filepath.Dir(dir) {
		if err := f.syncFolder(dir); err != nil || dir == filepath.Dir(f.path) {
			return err
		}
	}
}

func (f folder) syncFolder(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	defer f.stepped()
	return f.sync(dir)
}

func (f folder) replace(name string, mode os.FileMode, fill func(io.Writer) error) error {
	next := filepath.Base(name) + ".new"
	if err := f.write(next, mode, fill); err != nil {
		return err
	}
	return f.rename(next, name)
}

func copyFrom(path string) func(io.Writer) error {
	return func(w io.Writer) error {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		_, err = io.Copy(w, file)
		return err
	}
}

func digestOf(path string) (string, error) {
	hash := sha256.New()
	var err error
	realtime.Background(func() { err = copyFrom(path)(hash) })
	return hex.EncodeToString(hash.Sum(nil)), err
}

func checkExecutable(path, digest string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() || info.Mode()&0o100 == 0 {
		return fmt.Errorf("%s is not an executable file", path)
	}
	found, err := digestOf(path)
	if err == nil && found != digest {
		err = fmt.Errorf("%s has changed since it was written", path)
	}
	return err
}
