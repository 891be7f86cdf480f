package referee

import "time"

// A Scan is what the device has learnt of one cycle.
type Scan struct {
	// Seen is false if too many cycles passed between two writes for the later to carry this one's Stamp.
	Seen  bool   `json:"seen"`
	Stamp uint32 `json:"stamp"`
	// Written says that this cycle's own outputs arrived, with its Chain and Time.
	Written bool          `json:"written"`
	Chain   uint64        `json:"chain"`
	Time    time.Duration `json:"time"`
}

// KeepScans must come before the first write. What is kept grows with every cycle.
func (r *Referee) KeepScans() { r.scans = []Scan{} }

// Scans begin with cycle 1. They end where the history first broke, if unbroken is false.
func (r *Referee) Scans() (scans []Scan, unbroken bool) { return r.scans, !r.broken }

// NextChain is the chain after a cycle of version 0.
func NextChain(chain uint64, cycleStamp uint32) uint64 {
	f := frame{chain: chain}
	f.step(stamp(cycleStamp))
	return f.chain
}

// keep notes the cycles up to f. continues says that f descends from the last frame, as far as can be told.
func (r *Referee) keep(f *frame, continues bool) {
	if r.broken = r.broken || !continues; r.scans == nil || r.broken {
		return
	}
	for cycle := uint32(len(r.scans)) + 1; cycle <= f.cycle; cycle++ {
		var s Scan
		if age := f.cycle - cycle; age < depth {
			s.Seen, s.Stamp = true, uint32(f.recent[age])
		}
		if cycle == f.cycle {
			s.Written, s.Chain, s.Time = true, f.chain, f.scanTime
		}
		r.scans = append(r.scans, s)
	}
}
