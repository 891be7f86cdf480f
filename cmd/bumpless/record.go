package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

type recordCommand struct {
	unitChoice
	Output string `short:"o" required:"" placeholder:"FILE" help:"Where to save it; - is standard output."`
	Force  bool   `help:"Replace the file if it exists."`
	JSON   bool   `help:"Print the file's name and size as JSON."`
}

func (recordCommand) Help() string {
	return `Saves the latest cycles for "bumpless replay", while control and recording go on. A standby has a recording too. The file holds the application's source and its values in clear. It appears only once it is whole.

Example:

	bumpless record tank -o trip.rec`
}

// savedRecording is what record prints.
type savedRecording struct {
	File  string `json:"file"`
	Bytes int64  `json:"bytes"`
	Unit  string `json:"unit"`
}

func (c *recordCommand) Run(ctx context.Context, con *console) error {
	if c.Output == "" || c.Output == standardOutput && c.JSON {
		return usageError{errors.New("--output needs a file's name, or - without --json")}
	}
	client, s, err := c.find(ctx)
	if err != nil {
		return err
	}
	fetch := func(w io.Writer) error {
		if err := client.Recording(ctx, w); err != nil {
			return fmt.Errorf("no whole recording from unit %s: %w", s.Unit, err)
		}
		return nil
	}
	if c.Output == standardOutput {
		return fetch(con.out)
	}
	// A lost connection to the box must not leave the temporary file behind.
	ctx, stop := untilHangUp(ctx)
	defer stop()
	size, err := saveWhole(c.Output, c.Force, fetch)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return writeJSON(con.out, savedRecording{c.Output, size, s.Unit})
	}
	_, err = fmt.Fprintf(con.out, "Saved the recording of unit %s in %s (%d bytes).\n", s.Unit, c.Output, size)
	return err
}

// saveWhole leaves path either as it was, or with all that fill wrote.
func saveWhole(path string, replace bool, fill func(io.Writer) error) (size int64, err error) {
	exists := fmt.Errorf("%s exists: choose another name, or add --force to replace it", path)
	switch info, err := os.Lstat(path); {
	case err == nil && !info.Mode().IsRegular():
		return 0, fmt.Errorf("%s is not a plain file: give the name of one, or - for standard output", path)
	case err == nil && !replace:
		return 0, exists
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".bumpless-*")
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		return 0, fmt.Errorf("cannot write %s: %w", path, pathErr.Err)
	} else if err != nil {
		return 0, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if err := fill(file); err != nil {
		return 0, err
	}
	if size, err = file.Seek(0, io.SeekCurrent); err == nil {
		err = file.Sync()
	}
	if err == nil {
		err = moveFile(file.Name(), path, replace)
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		return 0, exists
	case err != nil:
		return 0, fmt.Errorf("cannot write %s: %w", path, err)
	}
	// The name, too, should outlast a power cut. Not every file system can sync a folder.
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync()
		folder.Close()
	}
	return size, nil
}

func moveFile(from, to string, replace bool) error {
	if replace {
		return os.Rename(from, to)
	}
	// A USB stick's FAT has no links, and NFS lacks this kind of rename.
	err := unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE)
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) {
		return os.Link(from, to)
	}
	return err
}
