package exposition

import (
	"bytes"
	"encoding/binary"
	"fmt"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
)

// format is an exposition format in which a family is a head followed by its
// samples, so that samples rendered apart can be joined.
//
// The collector's metric and label names need no escaping, so one rendering
// serves every version of a format and every escaping scheme.
type format interface {
	// split renders a family in two parts, using scratch for memory.
	split(scratch []byte, mf *dto.MetricFamily) (head, samples []byte, err error)
	// start returns what goes before size bytes of samples.
	start(head []byte, size int) []byte
}

// textFormat's head is the HELP and TYPE lines.
type textFormat struct{}

func (textFormat) split(scratch []byte, mf *dto.MetricFamily) (head, samples []byte, err error) {
	all, err := encode(scratch, mf, expfmt.FmtText+unescaped)
	samples = all
	for bytes.HasPrefix(samples, []byte("#")) {
		_, samples, _ = bytes.Cut(samples, []byte("\n"))
	}
	return all[:len(all)-len(samples)], samples, err
}

func (textFormat) start(head []byte, _ int) []byte { return head }

// protobufFormat's head is a message with no metrics, and its samples are one
// with nothing else. Protobuf reads two messages in a row as their merger.
type protobufFormat struct{}

func (protobufFormat) split(scratch []byte, mf *dto.MetricFamily) (head, samples []byte, err error) {
	const delimited = expfmt.FmtProtoDelim + unescaped
	head, err = encode(nil, &dto.MetricFamily{Name: mf.Name, Help: mf.Help, Type: mf.Type, Unit: mf.Unit}, delimited)
	if err != nil {
		return nil, nil, err
	}
	samples, err = encode(scratch, &dto.MetricFamily{Metric: mf.Metric}, delimited)
	return withoutLength(head), withoutLength(samples), err
}

func (protobufFormat) start(head []byte, size int) []byte {
	return append(binary.AppendUvarint(nil, uint64(len(head)+size)), head...)
}

func withoutLength(message []byte) []byte {
	_, n := binary.Uvarint(message)
	return message[n:]
}

// unescaped spares expfmt a search for names to escape.
const unescaped = "; escaping=allow-utf-8"

// encode renders a whole family, using scratch for memory.
func encode(scratch []byte, mf *dto.MetricFamily, contentType expfmt.Format) ([]byte, error) {
	out := bytes.NewBuffer(scratch[:0])
	if err := expfmt.NewEncoder(out, contentType).Encode(mf); err != nil {
		return nil, fmt.Errorf("encode %s: %w", mf.GetName(), err)
	}
	return out.Bytes(), nil
}
