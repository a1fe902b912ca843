package scanner

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"

	"github.com/fabric-access-exporter/fabric_access_exporter/fabric"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

// maxWorkspaceMiB bounds memory, since a workspace is held whole to be hashed.
const maxWorkspaceMiB = 128

// Digest is a hash of a workspace as the service wrote it. It differs from one
// process to the next, so that nobody can choose a name that hides a change.
type Digest uint64

var seed = maphash.MakeSeed()

// Workspace is what a result says of one workspace. Its items are in the
// service's order, and their Shares are their users as listed.
type Workspace struct {
	grant.Contents
	Digest Digest
	// Unchanged means that the caller knew the Digest. Nothing else is set.
	Unchanged bool
	// Gone means that the workspace is deleted, or is being removed.
	Gone bool
	// Err says why its grants are unknown. It has only an ID and a Name, if those.
	Err error
	// SharesErr says why some or all of its shares are unknown, though its roles are known.
	SharesErr error
}

// decodeResult is Client.Result for a response that is at hand.
func decodeResult(body io.Reader, known func(Digest) bool, visit func(Workspace) error) error {
	in := &lookahead{body: body}
	r, d := newReader(in), newWorkspaceDecoder()
	in.consumed = r.dec.InputOffset

	listed := false
	for key := range r.members() {
		switch name := string(key); {
		case name == "workspaces" && r.peek() == '[':
			listed = true
			for range r.elements() {
				if w, ok := d.next(r, known); ok {
					r.fail(visit(w))
				}
			}
		case name == "error" || name == "errorcode":
			if cause := string(r.raw()); cause != "null" && cause != `""` {
				r.fail(fmt.Errorf("the response is an error, not a result: %.200q", cause))
			}
		default:
			r.skip()
		}
	}
	if !listed {
		r.fail(errors.New("the response is not a result: it has no list of workspaces"))
	}
	return r.end()
}

// next reads the next workspace of a result. It is not ok if the result has failed.
func (d *workspaceDecoder) next(result *reader, known func(Digest) bool) (w Workspace, ok bool) {
	raw := result.raw()
	if result.err != nil {
		return w, false
	}
	digest := Digest(maphash.Bytes(seed, raw))
	if known != nil && known(digest) {
		return Workspace{Digest: digest, Unchanged: true}, true
	}
	d.reset(raw, result.dec.StackDepth())
	w = d.workspace()
	w.Digest = digest
	result.fail(d.err)
	return w, d.err == nil
}

// lookahead limits how much of a body the decoder can hold at once.
type lookahead struct {
	body     io.Reader
	read     int64
	consumed func() int64
}

func (l *lookahead) Read(p []byte) (int, error) {
	if l.read-l.consumed() >= maxWorkspaceMiB<<20 {
		return 0, fmt.Errorf("%w: the response is too large: a result may have %d MiB, and one workspace in it %d MiB",
			fabric.ErrLimit, microsoft.MaxSweepResultMiB, maxWorkspaceMiB)
	}
	n, err := l.body.Read(p)
	l.read += int64(n)
	return n, err
}
