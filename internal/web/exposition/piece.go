package exposition

import (
	"bufio"
	"bytes"
	"hash/crc32"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/flate"
)

// piece is DEFLATE blocks that refer to nothing before them, end on a byte
// boundary and do not end the stream. Any pieces in a row are therefore valid
// DEFLATE, once finalBlock follows.
type piece struct {
	deflated []byte
	size     int    // uncompressed
	crc      uint32 // of the uncompressed bytes
	shift    uint32 // crcShift(size)
}

// finalBlock is an empty stored block that ends a DEFLATE stream.
const finalBlock = "\x01\x00\x00\xff\xff"

// deflater makes pieces. The zero value is ready, and takes its memory on first
// use.
type deflater struct {
	writer *flate.Writer
	out    bytes.Buffer
}

func (d *deflater) compress(data []byte) (piece, error) {
	if d.writer == nil {
		var err error
		if d.writer, err = flate.NewWriter(nil, flate.DefaultCompression); err != nil {
			return piece{}, err
		}
	}
	d.out.Reset()
	d.writer.Reset(&d.out)
	if _, err := d.writer.Write(data); err != nil {
		return piece{}, err
	}
	if err := d.writer.Flush(); err != nil {
		return piece{}, err
	}
	return piece{
		deflated: slices.Clone(d.out.Bytes()),
		size:     len(data), crc: crc32.ChecksumIEEE(data), shift: crcShift(len(data)),
	}, nil
}

// inflater reads pieces. The zero value is ready, and takes its memory on first
// use.
type inflater struct {
	reader io.Reader
	in     bufio.Reader
}

func (f *inflater) inflate(w io.Writer, p *piece) error {
	f.in.Reset(io.MultiReader(bytes.NewReader(p.deflated), strings.NewReader(finalBlock)))
	if f.reader == nil {
		f.reader = flate.NewReader(&f.in)
	} else if err := f.reader.(flate.Resetter).Reset(&f.in, nil); err != nil {
		return err
	}
	_, err := io.Copy(w, f.reader)
	return err
}

// joinCRC returns the CRC-32 of some bytes followed by p, given that of the
// bytes alone.
func joinCRC(crc uint32, p *piece) uint32 { return multiply(crc, p.shift) ^ p.crc }

// crcShift returns x to the power of 8n. Appending n bytes to others multiplies
// their CRC by that, and adds the CRC of the n.
func crcShift(n int) uint32 {
	const one, xToThe8 = 1 << 31, 1 << (31 - 8)
	shift := uint32(one)
	for power := uint32(xToThe8); n > 0; n, power = n/2, multiply(power, power) {
		if n%2 == 1 {
			shift = multiply(shift, power)
		}
	}
	return shift
}

// multiply returns the product of two polynomials over GF(2), modulo that of
// CRC-32. As in a CRC, the highest bit is the constant term.
func multiply(a, b uint32) (product uint32) {
	for ; a != 0; a <<= 1 {
		product ^= b * (a >> 31)
		b = b>>1 ^ crc32.IEEE*(b&1)
	}
	return product
}
