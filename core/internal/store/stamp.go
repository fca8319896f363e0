package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"strconv"
)

// Format is the version of the files that this package writes, and the newest
// that it reads.
const Format = 2

const (
	stampKey   = "vcal_stamp"
	arrowMagic = "ARROW1"
	hashDigits = 2 * sha256.Size
)

// The stamp is text of fixed width, so it can be found, checked and filled in
// without parsing Arrow. Arrow writes the schema at both ends of the file, and
// so the stamp too. Every later format must keep the stamp and its checksum.
var (
	blankStamp   = stamp(Format, 0, [sha256.Size]byte{})
	stampStart   = []byte("vcal fit; format=")
	stampPattern = regexp.MustCompile(`^vcal fit; format=(\d{4}); bytes=(\d{16}); sha256=([0-9a-f]{64})`)
)

func stamp(format, size int, sum [sha256.Size]byte) string {
	return fmt.Sprintf("%s%04d; bytes=%016d; sha256=%x", stampStart, format, size, sum)
}

// seal fills in the blank stamps of a file. In each copy of the schema, the
// stamp comes before any name that might look like it.
func seal(data []byte) {
	footer, _ := footerRange(data)
	sealAt(Format, data, bytes.Index(data, []byte(blankStamp)), footer+bytes.Index(data[footer:], []byte(blankStamp)))
}

func sealAt(format int, data []byte, first, last int) {
	write := func(sum [sha256.Size]byte) {
		copy(data[first:], stamp(format, len(data), sum))
		copy(data[last:], stamp(format, len(data), sum))
	}
	write([sha256.Size]byte{})
	write(sha256.Sum256(data))
}

// verify checks the stamp against every byte. Its errors lack only a subject.
func verify(data []byte) error {
	const restore = "restore it from a copy, or fit again"
	first, fields := findStamp(data)
	switch {
	case len(data) == 0:
		return errors.New("is empty; " + restore)
	case fields == nil && (bytes.HasPrefix(data, []byte(arrowMagic)) && !bytes.HasSuffix(data, []byte(arrowMagic)) ||
		bytes.HasPrefix([]byte(arrowMagic), data)):
		return errors.New("is cut short, or is not a vcal fit; " + restore)
	case fields == nil:
		return errors.New("is not a vcal fit; load a file that vcal saved, and that no other program has rewritten")
	}
	format, _ := strconv.Atoi(string(fields[1]))
	size, _ := strconv.ParseInt(string(fields[2]), 10, 64)
	switch {
	case int64(len(data)) < size && !bytes.HasSuffix(data, []byte(arrowMagic)):
		return fmt.Errorf("is cut short: it has %d of its %d bytes; %s", len(data), size, restore)
	case !checksumHolds(data, first, fields[0]):
		return errors.New("is damaged or was altered: its checksum does not match; " + restore)
	case format > Format:
		return fmt.Errorf("was saved by a newer version of vcal: it has format %d, and this version reads up to format %d; upgrade vcal",
			format, Format)
	}
	return nil
}

// findStamp returns the offset of the first well-formed stamp, and its submatches.
func findStamp(data []byte) (int, [][]byte) {
	for at := 0; ; at++ {
		next := bytes.Index(data[at:], stampStart)
		if next < 0 {
			return 0, nil
		}
		at += next
		if fields := stampPattern.FindSubmatch(data[at:min(at+len(blankStamp), len(data))]); fields != nil {
			return at, fields
		}
	}
}

// checksumHolds hashes the file with the digits of both checksums set to zero.
func checksumHolds(data []byte, first int, stamp []byte) bool {
	last := bytes.LastIndex(data, stamp)
	if last < first+len(stamp) {
		return false
	}
	digits := len(stamp) - hashDigits
	zeros := bytes.Repeat([]byte("0"), hashDigits)
	hash := sha256.New()
	for _, part := range [][]byte{data[:first+digits], zeros, data[first+len(stamp) : last+digits], zeros, data[last+len(stamp):]} {
		hash.Write(part)
	}
	return fmt.Sprintf("%x", hash.Sum(nil)) == string(stamp[digits:])
}
