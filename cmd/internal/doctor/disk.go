package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/historian"
)

const (
	// reserve is for two firmware slots and a staged bundle, three copies of the store, recordings and logs.
	reserve = 512 << 20
	// The trial of the disk ends at whichever of these comes first.
	syncTrials   = 20
	syncPatience = 2 * time.Second
	// smallSave is the size of the smallest checkpoint.
	smallSave = 12 << 10
	// syncsPerSave: each of the two copies syncs its pages, and then its meta page.
	syncsPerSave = 4
	// usualData is above the data folders of a box that has no project yet.
	usualData = "/var/lib"
)

// fileSystems has those that are known, with what is wrong with each.
var fileSystems = map[uint32]struct{ name, fault string }{
	unix.EXT4_SUPER_MAGIC:      {name: "ext4"},
	unix.XFS_SUPER_MAGIC:       {name: "XFS"},
	unix.BTRFS_SUPER_MAGIC:     {name: "Btrfs"},
	unix.F2FS_SUPER_MAGIC:      {name: "F2FS"},
	unix.TMPFS_MAGIC:           {"tmpfs", "keeps nothing across a power cut"},
	unix.RAMFS_MAGIC:           {"ramfs", "keeps nothing across a power cut"},
	unix.OVERLAYFS_SUPER_MAGIC: {"an overlay", "is often thrown away at a restart"},
	unix.NFS_SUPER_MAGIC:       {"NFS", "fails with the network"},
	unix.CIFS_SUPER_MAGIC:      {"SMB", "fails with the network"},
	unix.SMB2_SUPER_MAGIC:      {"SMB", "fails with the network"},
	unix.MSDOS_SUPER_MAGIC:     {"FAT", "a power cut can destroy"},
	unix.EXFAT_SUPER_MAGIC:     {"exFAT", "a power cut can destroy"},
}

func (e *exam) checkDisk() {
	const move = `set "data" in the project to a folder on a local ext4 or XFS file system`
	data := e.path(usualData)
	if e.unit >= 0 {
		data = e.cfg.Units[e.unit].Data
	}
	folder, err := nearestFolder(data)
	var disk unix.Statfs_t
	if err == nil {
		err = e.statfs(folder, &disk)
	}
	if err != nil {
		e.add(Failed, fmt.Sprintf("%s cannot be a data folder: %v", data, err), "run this as root; if it was, "+move)
		return
	}
	kind, known := fileSystems[uint32(disk.Type)]
	switch {
	case !known:
		e.add(Warning, fmt.Sprintf("%s is on a file system that is not known here (type %#x)", data, disk.Type), "make sure that it keeps what it has synced, or "+move)
	case kind.fault != "":
		e.add(e.inPlant(), fmt.Sprintf("%s is on %s, which %s", data, kind.name, kind.fault), move)
	default:
		e.ok("%s is on %s", data, kind.name)
	}
	e.checkRoom(data, int64(disk.Bavail)*disk.Bsize)
	e.checkSync(folder)
	if e.running != nil {
		e.passOn(e.running.Alarms, "disk", "store")
	}
}

// nearestFolder is the path, or the folder in which it would be made.
func nearestFolder(path string) (string, error) {
	for {
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist) && path != filepath.Dir(path):
			path = filepath.Dir(path)
		case err == nil && !info.IsDir():
			return "", errors.New("it is a file")
		default:
			return path, err
		}
	}
}

func (e *exam) checkRoom(data string, free int64) {
	limits := historian.DefaultSettings()
	if e.cfg != nil {
		limits = e.cfg.History
	}
	growth := limits.TrendBytes + limits.RecordBytes
	// What cannot be read counts as yet to come.
	_ = filepath.WalkDir(filepath.Join(data, historian.Folder), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
				growth -= info.Size()
			}
		}
		return nil
	})
	growth = max(growth, 0)
	switch text := fmt.Sprintf("%d MB are free", free>>20); {
	case free < reserve:
		e.add(Failed, fmt.Sprintf("%s, and a unit needs %d MB besides its history", text, reserve>>20), "free some space, or use a larger disk")
	case limits.TrendBytes == 0 || limits.RecordBytes == 0:
		e.add(Warning, text+", and the history has no limit on its size, so it can fill the disk", "set trend_size and record_size in [history]")
	case free < reserve+growth:
		e.add(Warning, fmt.Sprintf("%s, but the history may grow by %d MB and a unit needs %d MB more", text, growth>>20, reserve>>20),
			"lower trend_size and record_size in [history], or use a larger disk")
	default:
		e.ok("%s, and the history may grow by %d MB", text, growth>>20)
	}
}

func (e *exam) checkSync(folder string) {
	times, err := e.timeSyncs(folder)
	if errors.Is(err, unix.EOPNOTSUPP) {
		e.add(Skipped, "the file system has no nameless files, so a sync was not timed", "use ext4 or XFS")
		return
	} else if err != nil {
		e.add(Failed, fmt.Sprintf("cannot write in %s: %v", folder, err), "run this as root; if it was, mount the disk writable, or replace it")
		return
	}
	// Without a project, the second in which the next checkpoint is due.
	limit, what := time.Second, "the second between checkpoints"
	if e.cfg != nil {
		limit = e.cfg.Power.HoldUp - e.cfg.Power.RideThrough
		what = fmt.Sprintf("the %v that hold_up leaves after a power failure", limit)
	}
	const advice = "use a faster disk, or a supply that holds up for longer and a larger hold_up in [power]"
	median, longest := times[len(times)/2], times[len(times)-1]
	switch text := fmt.Sprintf("a synced write takes %v, and at most %v in %d tries", brief(median), brief(longest), len(times)); {
	case syncsPerSave*median > limit:
		e.add(Failed, fmt.Sprintf("%s: the %d of a save do not fit in %s", text, syncsPerSave, what), advice)
	case syncsPerSave*longest > limit:
		e.add(Warning, fmt.Sprintf("%s: the %d of a save may not fit in %s", text, syncsPerSave, what), advice)
	default:
		e.add(OK, text, "")
	}
}

// timeSyncs writes to a file without a name, which not even a crash leaves behind. The times are sorted.
func (e *exam) timeSyncs(folder string) (times []time.Duration, err error) {
	fd, err := unix.Open(folder, unix.O_TMPFILE|unix.O_WRONLY|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "a nameless file")
	defer file.Close()
	block := make([]byte, smallSave)
	for began := time.Now(); len(times) == 0 || len(times) < syncTrials && time.Since(began) < syncPatience; {
		start := time.Now()
		if _, err := file.WriteAt(block, 0); err != nil {
			return nil, err
		}
		if err := e.sync(file); err != nil {
			return nil, err
		}
		times = append(times, time.Since(start))
	}
	slices.Sort(times)
	return times, nil
}
