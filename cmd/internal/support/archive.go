package support

import (
	"archive/tar"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"path"
	"time"
)

// format is the version of the archive's layout.
const format = 1

// Manifest says what an archive holds and lacks. It is in the archive too.
type Manifest struct {
	Format  int       `json:"format"`
	Time    time.Time `json:"time"`
	Files   []string  `json:"files"`
	Missing []Gap     `json:"missing"`
}

// A Gap is a file, or a unit's whole folder, that could not be had.
type Gap struct {
	File   string `json:"file"`
	Reason string `json:"reason"`
}

// An archive scrubs all that goes into it.
type archive struct {
	Manifest
	scrub *scrubber
	zip   *gzip.Writer
	tar   *tar.Writer
	err   error // the first of writing
}

func newArchive(w io.Writer, scrub *scrubber) *archive {
	zip := gzip.NewWriter(w)
	return &archive{Manifest: Manifest{format, time.Now().UTC().Truncate(time.Second), []string{}, []Gap{}}, scrub: scrub, zip: zip, tar: tar.NewWriter(zip)}
}

// add stores the file, or else notes why it is missing.
func (a *archive) add(name string, content []byte, missing error) {
	if missing != nil {
		a.Missing = append(a.Missing, Gap{name, a.scrub.text(missing.Error())})
		return
	}
	clean := a.scrub.text
	if path.Ext(name) == ".json" && json.Valid(content) {
		clean = a.scrub.json
	}
	text := clean(string(content))
	a.Files = append(a.Files, name)
	err := a.tar.WriteHeader(&tar.Header{Name: path.Join("bumpless-support", name), Mode: 0o600, Size: int64(len(text)), ModTime: a.Time})
	if err == nil {
		_, err = io.WriteString(a.tar, text)
	}
	a.err = cmp.Or(a.err, err)
}

func addJSON[T any](a *archive, name string, value T, missing error) {
	text, err := json.MarshalIndent(value, "", "  ")
	a.add(name, append(text, '\n'), cmp.Or(missing, err))
}

func (a *archive) close() (Manifest, error) {
	manifest := a.Manifest
	addJSON(a, "manifest.json", manifest, nil)
	return manifest, cmp.Or(a.err, errors.Join(a.tar.Close(), a.zip.Close()))
}
