package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/budget"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

// Doctor's files in the storage folder. Anyone may read them, so that a run as
// root does not shut out the exporter's user. They hold only times.
const (
	sharedName = "doctor.json"
	lockName   = "doctor.lock"
	sharedMode = 0o644
)

// sharedFile holds the ledgers that all runs of doctor on a storage folder share,
// since they cannot write to the database of a running exporter.
type sharedFile struct {
	path    string
	lock    *flock.Flock
	ledgers map[microsoft.Name]budget.State
	err     error // why the file cannot be used
}

// openSharedFile waits until no other run uses dir, and keeps others waiting until
// close. It returns nil where dir has no database, and so no exporter.
func openSharedFile(ctx context.Context, dir string, onWait func()) *sharedFile {
	if _, err := os.Stat(filepath.Join(dir, store.FileName)); err != nil && !errors.Is(err, fs.ErrPermission) {
		return nil
	}
	f := &sharedFile{
		path: filepath.Join(dir, sharedName),
		lock: flock.New(filepath.Join(dir, lockName), flock.SetPermissions(sharedMode)),
	}
	locked, err := f.lock.TryLock()
	if err == nil && !locked {
		onWait()
		_, err = f.lock.TryLockContext(ctx, 50*time.Millisecond)
	}
	if f.err = err; err == nil {
		f.err = f.read()
	}
	return f
}

func (f *sharedFile) close() { _ = f.lock.Close() }

func (f *sharedFile) read() error {
	content, err := os.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if err := json.Unmarshal(content, &f.ledgers); err != nil {
		return fmt.Errorf("%s is damaged, so delete it: %w", f.path, err)
	}
	return nil
}

// write replaces the file in one step, so that a run that is killed leaves it whole.
func (f *sharedFile) write(ledgers map[microsoft.Name]budget.State) error {
	content, err := json.Marshal(ledgers)
	if err != nil {
		return err
	}
	next := f.path + ".new"
	if err := os.WriteFile(next, content, sharedMode); err != nil {
		return err
	}
	if err := os.Rename(next, f.path); err != nil {
		return err
	}
	f.ledgers = ledgers
	return nil
}

// sharedJournal is one API's ledger in a sharedFile.
type sharedJournal struct {
	file *sharedFile
	api  microsoft.Name
}

func (j sharedJournal) Load() (budget.State, error) { return j.file.ledgers[j.api], nil }

func (j sharedJournal) Save(state budget.State) error {
	ledgers := map[microsoft.Name]budget.State{}
	maps.Copy(ledgers, j.file.ledgers)
	ledgers[j.api] = state
	return j.file.write(ledgers)
}
