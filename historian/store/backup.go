package store

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"time"
)

// A backup is a tar file: the manifest, one packet in each member under history/, and
// the manifest again, which shows that nothing was cut off. Readers skip other members.
const (
	memberStart  = "bumpless-backup.json"
	memberEnd    = "bumpless-backup-end.json"
	memberPrefix = "history/"
	// maxManifest is far more than a manifest needs.
	maxManifest = 1 << 20
)

type manifest struct {
	Format int    `json:"format"`
	Pair   string `json:"pair"`
	Pieces int    `json:"pieces"`
}

// Backup writes all that the store holds as it is called, while the store goes on.
func (s *Store) Backup(w io.Writer) error {
	// The oldest go first, to stay ahead of retention.
	var parts []Range
	s.mu.RLock()
	for _, r := range s.runs {
		parts = append(parts, r.Range)
	}
	for _, stretch := range s.stretches {
		parts = append(parts, stretch.split(pieceRecords)...)
	}
	s.mu.RUnlock()
	out, now := tar.NewWriter(w), time.Now()
	write := func(name string, b []byte) error {
		err := out.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(b)), ModTime: now})
		if err == nil {
			_, err = out.Write(b)
		}
		return err
	}
	text, err := json.Marshal(manifest{format, s.Pair(), len(parts)})
	if err == nil {
		err = write(memberStart, text)
	}
	for i := 0; err == nil && i < len(parts); i++ {
		var body []byte
		if body, err = s.piece(parts[i]); err == nil {
			err = write(memberName(parts[i]), appendPacket(nil, body))
		} else if errors.Is(err, errGone) {
			err = errors.New("retention or damage took some of the history before the backup had read it: make the backup again")
		}
	}
	if err == nil {
		err = write(memberEnd, text)
	}
	if err != nil {
		return s.afterRead(err)
	}
	return out.Close()
}

func memberName(r Range) string {
	if r.Frames {
		return fmt.Sprintf("%strends-%d-%d-%d", memberPrefix, r.Era, r.First, r.Last)
	}
	return fmt.Sprintf("%srecords-%d-%d", memberPrefix, r.First, r.Last)
}

// readBackup calls start with the pair's name, and piece with the body of each packet.
// Their errors come back as they are, unless they are damage.
func readBackup(r io.Reader, start func(pair string) error, piece func(body []byte) error) error {
	bad := func(format string, args ...any) error {
		return fmt.Errorf("%w: "+format, append([]any{ErrBadBackup}, args...)...)
	}
	in := tar.NewReader(r)
	readManifest := func() (m manifest, err error) {
		err = json.NewDecoder(io.LimitReader(in, maxManifest)).Decode(&m)
		return m, err
	}
	if h, err := in.Next(); err != nil || h.Name != memberStart {
		return bad("it is not a file that `bumpless backup` wrote")
	}
	m, err := readManifest()
	switch {
	case m.Format > format:
		return bad("it %w", errNewer)
	case err != nil || m.Format != format:
		return bad("its manifest is damaged")
	}
	if err := start(m.Pair); err != nil {
		return bad("it %w", err)
	}
	for pieces := 0; ; {
		h, err := in.Next()
		switch {
		case err != nil:
			return bad("it is cut short or damaged after %d of %d pieces (%w)", pieces, m.Pieces, err)
		case h.Name == memberEnd:
			if end, err := readManifest(); err != nil || end != m || pieces != m.Pieces {
				return bad("it has %d of %d pieces, or its manifest is damaged", pieces, m.Pieces)
			}
			return nil
		case strings.HasPrefix(h.Name, memberPrefix):
			pieces++
			body, err := readPacket(in)
			if err != nil {
				return bad("%s %w", h.Name, err)
			}
			if err := piece(body); isDamage(err) {
				return bad("%s %w", h.Name, err)
			} else if err != nil {
				return err
			}
		}
	}
}

// OpenBackup reads a backup in place. It leaves the records' hashes to be verified.
func OpenBackup(path string) (*Store, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	s := newStore(path, Options{ReadOnly: true})
	if size := sizeOf(f); size > 0 {
		if s.mapped, err = syscall.Mmap(int(f.Fd()), 0, int(size), syscall.PROT_READ, syscall.MAP_PRIVATE); err != nil {
			return nil, fmt.Errorf("%s: %w: it is no file that can be mapped (%w)", path, ErrBadBackup, err)
		}
	}
	in := bytes.NewReader(s.mapped)
	var c contents
	err = readBackup(in, s.claim, func(body []byte) error {
		end := len(s.mapped) - in.Len() - 4 // the packet's checksum was read last
		if end < len(body) || !bytes.Equal(s.mapped[end-len(body):end], body) {
			return errStructure
		}
		if err := c.parse(&s.tables, s.mapped[end-len(body):end], false); err != nil {
			return err
		}
		for _, r := range c.runs {
			if len(overlapping(s.runs, r.Range)) > 0 {
				return errStructure
			}
			s.list(r)
		}
		return s.takeRecords(c.records, new(Imported))
	})
	if err != nil {
		s.release()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}
