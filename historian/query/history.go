package query

import (
	"encoding/json"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

// Trends lists series by name.
type Trends struct {
	Trends []Trend `json:"trends"`
	// Archives lists those that have a row.
	Archives []Archive `json:"archives"`
}

// Archive names one, with the end of its newest row.
type Archive struct {
	Name string    `json:"name"`
	To   time.Time `json:"to"`
}

// Trend is the newest declaration of a series, and the time over which it is stored.
type Trend struct {
	trend.Series
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// A Chunk is one line of the answer to a HistoryQuery. The first has only Head.
// Then come the series one after the other, each in time order.
type Chunk struct {
	Head *Head `json:"head,omitempty"`

	Name string `json:"name,omitempty"`
	// Times, in milliseconds since 1970, and Values are the samples, if there is no step.
	Times  []int64           `json:"times,omitempty"`
	Values []json.RawMessage `json:"values,omitempty"`
	// Qualities is left out when all are good.
	Qualities []trend.Quality `json:"qualities,omitempty"`
	Buckets   []Bucket        `json:"buckets,omitempty"`

	// Error ends an answer that could not be completed.
	Error string `json:"error,omitempty"`
}

// Quality is that of sample i.
func (c *Chunk) Quality(i int) trend.Quality {
	if i < len(c.Qualities) {
		return c.Qualities[i]
	}
	return trend.Good
}

// Head says what follows.
type Head struct {
	Trends []Trend `json:"trends"`
	Holes  []Hole  `json:"holes"`
}

// Hole is a time for which the unit has no samples.
type Hole struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
	// Lost says that samples were taken. Otherwise no unit is known to have been in control.
	Lost bool `json:"lost"`
}

// Bucket is a trend.Bucket. Min, Max and Mean are nil if the step had no usable value.
type Bucket struct {
	// Time is the start of the step, in milliseconds since 1970.
	Time      int64         `json:"time"`
	Min       *float64      `json:"min"`
	Max       *float64      `json:"max"`
	Mean      *float64      `json:"mean"`
	Count     int           `json:"count"`
	CoveredMS int64         `json:"covered_ms"`
	Quality   trend.Quality `json:"quality"`
}

// BucketOf gives a step as clients see it.
func BucketOf(b trend.Bucket) Bucket {
	return Bucket{b.Time, finite(b.Min), finite(b.Max), finite(b.Mean), b.Count, b.Covered, b.Quality}
}

// Verification is the verdict on a unit's chain of records.
type Verification struct {
	journal.Report
	// Filling says that the unit is still fetching records from its peer, so what is missing may yet come.
	Filling bool `json:"filling,omitempty"`
}

// Restored counts what a backup had and the unit lacked.
type Restored struct {
	Records uint64 `json:"records"`
	Frames  uint64 `json:"frames"`
	Samples uint64 `json:"samples"`
	// Expired counts the records and frames that were left out because retention has passed them.
	Expired uint64 `json:"expired"`
}

// Status describes one unit's history.
type Status struct {
	// Running says that the historian answers and has its folder open. Without it the rest is old.
	Running  bool   `json:"running"`
	Restarts uint64 `json:"restarts"`

	Records uint64 `json:"records"`
	// Oldest and Newest are sequence numbers, and Hash is that of the record Newest.
	Oldest uint64       `json:"oldest"`
	Newest uint64       `json:"newest"`
	Hash   journal.Hash `json:"hash"`
	// Digest is the same on two units that hold the same records.
	Digest      string    `json:"digest"`
	RecordsFrom time.Time `json:"records_from,omitzero"`

	Samples     uint64    `json:"samples"`
	SamplesFrom time.Time `json:"samples_from,omitzero"`
	SamplesTo   time.Time `json:"samples_to,omitzero"`
	// Holes counts the stretches of records or samples that are known to be missing here.
	Holes int `json:"holes"`

	RecordBytes int64 `json:"record_bytes"`
	TrendBytes  int64 `json:"trend_bytes"`
	LogBytes    int64 `json:"log_bytes"`
	FreeBytes   int64 `json:"free_bytes"`
	// WaitingBytes is what the unit holds in memory until it is on the disk.
	WaitingBytes int64 `json:"waiting_bytes"`
	// DroppedRecords and DroppedSamples count since the unit started.
	DroppedRecords uint64 `json:"dropped_records"`
	DroppedSamples uint64 `json:"dropped_samples"`

	// Peer is nil while the other unit's historian is not heard.
	Peer *Peer `json:"peer"`
	// Level says that the pair is in sync, and each unit holds all that the other held a moment ago.
	Level bool `json:"level"`
}

// Peer describes the other unit's history.
type Peer struct {
	Newest uint64 `json:"newest"`
	Digest string `json:"digest"`
	// RecordsToFetch and FramesToFetch are what it has and this unit lacks.
	RecordsToFetch uint64 `json:"records_to_fetch"`
	FramesToFetch  uint64 `json:"frames_to_fetch"`
}
