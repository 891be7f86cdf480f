package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"runtime/debug"
)

// bbolt trusts its pages: it may loop on damaged ones or write over good data, and it silently
// falls back by a transaction if a meta page is bad. This file reads them without trust.

// bbolt's layout.
const (
	// pageSize is fixed so that pages can be found without the meta pages.
	pageSize     = 4096
	pageHead     = 16 // id, flags, count, overflow
	elementSize  = 16
	bucketHead   = 16 // root page, sequence; an inline page follows if the root is 0
	metaSize     = 56 // an FNV-1a sum follows
	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketLeaf   = 0x01
	longCount    = 0xffff // the free list's count is its first element
)

var native = binary.NativeEndian

// page is a page with its overflow. It is read in parts, as one may hold a whole run.
type page struct {
	*io.SectionReader
	id           uint64
	flags, count int
}

func readAt(r io.ReaderAt, offset, size int64) ([]byte, error) {
	b := make([]byte, size)
	if n, err := r.ReadAt(b, offset); n < len(b) {
		if errors.Is(err, io.EOF) {
			return nil, errShort
		}
		return nil, damage(fmt.Sprintf("cannot be read (%v)", err))
	}
	return b, nil
}

func readPage(f io.ReaderAt, id, pages uint64) (page, error) {
	if id < 2 || id >= pages {
		return page{}, errStructure
	}
	h, err := readAt(f, int64(id)*pageSize, pageHead)
	if err != nil {
		return page{}, err
	}
	span := uint64(native.Uint32(h[12:])) + 1
	if native.Uint64(h) != id || id+span > pages {
		return page{}, errStructure
	}
	return page{io.NewSectionReader(f, int64(id)*pageSize, int64(span)*pageSize), id, int(native.Uint16(h[8:])), int(native.Uint16(h[10:]))}, nil
}

// leaves calls fn with each element of a leaf.
func (p page) leaves(fn func(isBucket bool, key, value *io.SectionReader) error) error {
	elements, err := readAt(p, pageHead, int64(p.count)*elementSize)
	for at := int64(0); err == nil && at < int64(len(elements)); at += elementSize {
		e := elements[at:]
		start, key, value := pageHead+at+int64(native.Uint32(e[4:])), int64(native.Uint32(e[8:])), int64(native.Uint32(e[12:]))
		if start+key+value > p.Size() {
			return errStructure
		}
		err = fn(native.Uint32(e)&bucketLeaf != 0, io.NewSectionReader(p, start, key), io.NewSectionReader(p, start+key, value))
	}
	return err
}

// bucketRoot gives a bucket's root page, or 0 and its inline page.
func bucketRoot(value *io.SectionReader) (uint64, page, error) {
	h, err := readAt(value, 0, bucketHead)
	if err != nil {
		return 0, page{}, errStructure
	}
	if root := native.Uint64(h); root != 0 {
		return root, page{}, nil
	}
	if h, err = readAt(value, bucketHead, pageHead); err != nil || native.Uint16(h[8:]) != leafPage {
		return 0, page{}, errStructure
	}
	return 0, page{io.NewSectionReader(value, bucketHead, value.Size()-bucketHead), 0, leafPage, int(native.Uint16(h[10:]))}, nil
}

type pageCheck struct {
	file  io.ReaderAt
	taken []bool
	all   bool
}

// checkPages checks that a file's pages form a tree, so that reading it ends. With all, it also
// reads the head of every leaf, which shows whether the free list can be trusted by a write.
func checkPages(f *os.File, all bool) error {
	metas, err := readAt(f, 0, 2*pageSize)
	if err != nil {
		return err
	}
	var meta []byte
	for _, m := range [][]byte{metas[pageHead:], metas[pageSize+pageHead:]} {
		sum := fnv.New64a()
		sum.Write(m[:metaSize])
		if sum.Sum64() != native.Uint64(m[metaSize:]) {
			return errChecksum
		}
		if meta == nil || native.Uint64(m[48:]) > native.Uint64(meta[48:]) {
			meta = m
		}
	}
	root, freelist, pages := native.Uint64(meta[16:]), native.Uint64(meta[32:]), native.Uint64(meta[40:])
	if info, err := f.Stat(); err != nil || pages > uint64(info.Size())/pageSize {
		return errShort
	}
	c := pageCheck{f, make([]bool, pages), all}
	if _, err := c.tree(root, true); err != nil {
		return err
	}
	return c.freelist(freelist)
}

func (c *pageCheck) take(id uint64, size int64) error {
	for end := id + uint64(size/pageSize); id != end; id++ {
		if id < 2 || id >= uint64(len(c.taken)) || c.taken[id] {
			return errStructure
		}
		c.taken[id] = true
	}
	return nil
}

func (c *pageCheck) read(id uint64) (page, error) {
	p, err := readPage(c.file, id, uint64(len(c.taken)))
	if err != nil {
		return p, err
	}
	return p, c.take(id, p.Size())
}

// tree checks the pages from id down. Only the top tree holds buckets.
func (c *pageCheck) tree(id uint64, top bool) (isLeaf bool, err error) {
	p, err := c.read(id)
	switch {
	case err != nil:
		return false, err
	case p.flags == leafPage:
		return true, c.leaf(p, top)
	case p.flags != branchPage || p.count == 0:
		return false, errStructure
	}
	elements, err := readAt(p, pageHead, int64(p.count)*elementSize)
	for at := 0; err == nil && at < len(elements); at += elementSize {
		e := elements[at:]
		switch child := native.Uint64(e[8:]); {
		case pageHead+int64(at)+int64(native.Uint32(e))+int64(native.Uint32(e[4:])) > p.Size():
			err = errStructure
		case isLeaf && !top && !c.all: // so are its siblings
			err = c.take(child, pageSize)
		default:
			isLeaf, err = c.tree(child, top)
		}
	}
	return false, err
}

func (c *pageCheck) leaf(p page, top bool) error {
	return p.leaves(func(isBucket bool, _, value *io.SectionReader) error {
		if isBucket != top {
			return errStructure
		}
		if !isBucket {
			return nil
		}
		root, inline, err := bucketRoot(value)
		if err == nil && root == 0 {
			return c.leaf(inline, false)
		}
		if err == nil {
			_, err = c.tree(root, false)
		}
		return err
	})
}

func (c *pageCheck) freelist(id uint64) error {
	p, err := c.read(id)
	if err != nil {
		return err
	}
	list, err := readAt(p, pageHead, p.Size()-pageHead)
	if err != nil {
		return err
	}
	count := uint64(p.count)
	if count == longCount {
		count, list = native.Uint64(list), list[8:]
	}
	if p.flags != freelistPage || count > uint64(len(list)/8) {
		return errStructure
	}
	for i := uint64(0); err == nil && i < count; i++ {
		err = c.take(native.Uint64(list[8*i:]), pageSize)
	}
	return err
}

// scavenge calls fn with every key and value on anything that looks like a leaf, whether or not the
// tree leads there. Freed pages do no harm: no record, table or run ever changes. fn must check each.
func scavenge(f *os.File, wanted func(key []byte) bool, fn func(key, value []byte) error) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	var failure error
	var visit func(p page, top bool)
	visit = func(p page, top bool) {
		_ = p.leaves(func(isBucket bool, k, v *io.SectionReader) error {
			if isBucket {
				if root, inline, err := bucketRoot(v); err == nil && root == 0 && top {
					visit(inline, false)
				}
			} else if key, err := readAt(k, 0, min(k.Size(), pageSize)); err == nil && wanted(key) {
				if value, err := readAt(v, 0, v.Size()); err == nil {
					failure = fn(key, value)
				}
			}
			return failure
		})
	}
	pages := uint64(info.Size()+pageSize-1) / pageSize
	for id := uint64(2); id < pages && failure == nil; id++ {
		if p, err := readPage(f, id, pages); err == nil && p.flags == leafPage {
			visit(p, true)
		}
	}
	return failure
}

// guarded runs a use of mapped pages, on which bbolt panics or faults if they are damaged.
func guarded(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errStructure
		}
	}()
	return use()
}
