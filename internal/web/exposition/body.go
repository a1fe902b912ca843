package exposition

import (
	"encoding/binary"
	"io"
	"net/http"
	"strconv"
	"strings"
)

// family is one metric family, ready to send: start, then the pieces.
type family struct {
	name   string
	start  []byte // uncompressed; the whole family where it is not cached
	pieces []*piece
}

// writeIdentity sends families uncompressed.
func writeIdentity(w io.Writer, families []family) error {
	var inflater inflater
	for _, f := range families {
		if _, err := w.Write(f.start); err != nil {
			return err
		}
		for _, p := range f.pieces {
			if err := inflater.inflate(w, p); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeGzip sends families as a single gzip member. A member for each piece
// would be simpler and as valid, but some clients stop after the first.
func (h *handler) writeGzip(w io.Writer, families []family) error {
	// DEFLATE, no flags, no time, unknown operating system: RFC 1952.
	const header = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"

	pieces, err := h.compress(families)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(w, header); err != nil {
		return err
	}
	var crc, size uint32 // the format wants the size modulo 2^32
	for _, p := range pieces {
		if _, err := w.Write(p.deflated); err != nil {
			return err
		}
		crc, size = joinCRC(crc, p), size+uint32(p.size)
	}
	trailer := binary.LittleEndian.AppendUint32([]byte(finalBlock), crc)
	_, err = w.Write(binary.LittleEndian.AppendUint32(trailer, size))
	return err
}

// compress returns families as pieces alone. What lies between two cached
// pieces becomes one piece, as it compresses better together.
func (h *handler) compress(families []family) ([]*piece, error) {
	d := h.deflaters.Get().(*deflater)
	defer h.deflaters.Put(d)
	var pieces []*piece
	var pending []byte
	for i, f := range families {
		pending = append(pending, f.start...)
		if len(f.pieces) == 0 && i < len(families)-1 {
			continue
		}
		p, err := d.compress(pending)
		if err != nil {
			return nil, err
		}
		pieces, pending = append(append(pieces, &p), f.pieces...), pending[:0]
	}
	return pieces, nil
}

// acceptsGzip reports whether Accept-Encoding allows gzip, and does not rank
// identity above it.
func acceptsGzip(header http.Header) bool {
	weights := map[string]float64{}
	for entry := range strings.SplitSeq(strings.ToLower(strings.Join(header.Values("Accept-Encoding"), ",")), ",") {
		coding, parameter, _ := strings.Cut(entry, ";")
		weight := 1.0
		if q, ok := strings.CutPrefix(strings.TrimSpace(parameter), "q="); ok {
			weight, _ = strconv.ParseFloat(q, 64) // A malformed weight counts as 0.
		}
		weights[strings.TrimSpace(coding)] = weight
	}
	weight := func(coding string) float64 {
		if w, ok := weights[coding]; ok {
			return w
		}
		return weights["*"]
	}
	return weight("gzip") > 0 && weight("gzip") >= weight("identity")
}
