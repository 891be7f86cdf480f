package store

import (
	"bytes"
	"crypto/sha256"
	"strings"
	"sync"
	"weak"

	"bumpless/historian/trend"
)

// tableID is the start of the SHA-256 of a table's encoding.
type tableID [8]byte

func (id tableID) key() []byte { return append([]byte{itemTable}, id[:]...) }

// table is a trend.Table that all of its runs share.
type table struct {
	*trend.Table
	id      tableID
	encoded []byte
	index   map[string]int // by name in lower case
}

// tableCache finds the tables that runs still use.
type tableCache struct {
	mu   sync.Mutex
	byID map[tableID]weak.Pointer[table]
	// The last that AddFrame was given. Under Store.in.
	given *trend.Table
	live  *table
}

const errNoTable damage = "lacks a table of trends"

func (c *tableCache) get(id tableID) (*table, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if t := c.byID[id].Value(); t != nil {
		return t, nil
	}
	return nil, errNoTable
}

// decode gives a table that lasts only while the caller, or a run, keeps it.
func (c *tableCache) decode(encoded []byte) (*table, error) {
	sum := sha256.Sum256(encoded)
	id := tableID(sum[:])
	if t, err := c.get(id); err == nil {
		return t, nil
	}
	t := &table{id: id, encoded: bytes.Clone(encoded), index: map[string]int{}}
	var err error
	if t.Table, err = trend.DecodeTable(t.encoded); err != nil {
		return nil, damage("has a table of trends that cannot be read (" + err.Error() + ")")
	}
	for i, series := range t.Series {
		t.index[strings.ToLower(series.Name)] = i
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byID == nil {
		c.byID = map[tableID]weak.Pointer[table]{}
	}
	c.byID[id] = weak.Make(t)
	return t, nil
}

func (c *tableCache) stored(key, value []byte) (*table, error) {
	encoded, ok := withoutSum(key, value)
	if !ok {
		return nil, errChecksum
	}
	return c.decode(encoded)
}

func (c *tableCache) of(t *trend.Table) (_ *table, err error) {
	if t != c.given {
		c.given = nil
		if c.live, err = c.decode(t.Encode()); err != nil {
			return nil, err
		}
		c.given = t
	}
	return c.live, nil
}
