package store

import (
	"fmt"
	"math"
	"syscall"
	"time"
)

const (
	// maxRunSamples bounds memory, which holds two runs at most, and the work of a start after a crash.
	// It is this large because a slow trend's query reads one block of each run, however fast the others are.
	maxRunSamples = 4 << 20
	// maxRunAge is how long a small plant's samples stay in the log. Damage costs a whole run.
	maxRunAge = time.Hour
	// maxOpenRuns bounds the runs that holes in the frames leave unfinished.
	maxOpenRuns = 16
	// maxLogs bounds the logs that restarts and failed writes leave.
	maxLogs = 8
	// maxUnflushed is how much waits for a Flush before the store flushes by itself, or refuses.
	maxUnflushed = 4 << 20
	// maxUnsavedRecords is how many bytes of records memory holds while the files take none.
	maxUnsavedRecords = 8 << 20
	// maxFileStretches keeps a file's head small.
	maxFileStretches = 256
	// filesPerLimit is how finely retention works: it deletes whole files.
	filesPerLimit = 16
	// maxFiles of each kind are open at a size limit, as the files grow with a large one.
	maxFiles   = 1024
	minFile    = 64 << 10
	maxReserve = 256 << 20
)

// sizes are the thresholds that follow from the limits and the disk.
type sizes struct {
	reserve               int64
	leastTrends           int64 // retention keeps this much, whoever else fills the disk
	trendFile, recordFile int64
	log                   int64
	runSamples            uint64
	runAge                time.Duration
}

func sizesFor(o Options) sizes {
	_, disk := o.Disk()
	room := func(l Limit) int64 {
		if l.Bytes > 0 {
			return min(l.Bytes, disk)
		}
		return disk
	}
	file := func(l Limit, usual int64) int64 {
		return max(minFile, min(room(l)/filesPerLimit, usual), room(l)/maxFiles)
	}
	z := sizes{
		reserve: o.Reserve, leastTrends: room(o.Trends) / 8,
		trendFile: file(o.Trends, 128<<20), recordFile: min(file(o.Records, 16<<20), 64<<20),
		runSamples: uint64(max(1<<13, min(room(o.Trends)/128, maxRunSamples))),
		runAge:     min(maxRunAge, o.Trends.fileAge(), o.Records.fileAge()),
	}
	z.log = 16 * int64(z.runSamples)
	if z.reserve == 0 {
		z.reserve = min(disk/10, maxReserve)
	}
	return z
}

// fileAge is how long a file is written to.
func (l Limit) fileAge() time.Duration {
	if l.Age == 0 {
		return math.MaxInt64
	}
	return max(l.Age/filesPerLimit, time.Second)
}

// diskSpace shows an endless disk where the file system does not say.
func diskSpace(path string) (free, size int64) {
	var fs syscall.Statfs_t
	if syscall.Statfs(path, &fs) != nil || fs.Blocks == 0 {
		return 1 << 50, 1 << 50
	}
	return int64(fs.Bavail) * fs.Bsize, int64(fs.Blocks) * fs.Bsize
}

// needRoom fails if writing size bytes would leave less than keep free.
func (s *Store) needRoom(size, keep int64) error {
	if free, _ := s.options.Disk(); free-size < keep {
		return fmt.Errorf("the disk of %s has %d kB free, and the history leaves %d kB for the unit: free some space, or lower the history's limits (%w)",
			s.dir, free>>10, keep>>10, syscall.ENOSPC)
	}
	return nil
}

// beforeWrite precedes every write that takes space.
func (s *Store) beforeWrite(size int) error {
	if err := s.options.BeforeWrite(); err != nil {
		return err
	}
	return s.needRoom(int64(size), s.sizes.reserve/2)
}

// checkSpace decides whether frames are taken. It is called with s.in held.
func (s *Store) checkSpace() error {
	s.log.tight = s.setTrouble(troubleSpace, s.needRoom(0, s.sizes.reserve))
	return s.log.tight
}
