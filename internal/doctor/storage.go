package doctor

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
)

const writableFolder = "Run doctor as the exporter's user, and set --storage.path to a folder that this user can write."

// checkStorage leaves the database, if there is one, open in r.store: for
// writing where no exporter has it, so that requests can enter its ledgers.
func (r *run) checkStorage() {
	dir := r.StoragePath
	found, err := store.Inspect(dir)
	r.inUse = found.InUse
	if err != nil {
		r.fail(storageLine, err.Error(), storageAdvice(err))
		return
	}
	r.store, r.currentFormat = found.Store, found.Store != nil && found.Version == store.FormatVersion()
	switch err := store.TryWrite(dir); {
	case errors.Is(err, store.ErrCannotLock):
		r.fail(storageLine, err.Error(), advice{})
	case err != nil:
		r.fail(storageLine, fmt.Sprintf("%s cannot be written: %v", dir, err), advice{Fix: "Check that its disk has room. " + writableFolder})
	case found.InUse:
		r.pass(storageLine, fmt.Sprintf("%s has a sound database, in use by a running exporter", dir))
	case found.Store == nil:
		r.pass(storageLine, fmt.Sprintf("%s has no database yet, and can take one", dir))
	case found.Version < store.FormatVersion():
		// Opening it would migrate it, and the older release could not start again.
		r.pass(storageLine, fmt.Sprintf("%s has a sound database, of format version %d, which the exporter will migrate to version %d",
			dir, found.Version, store.FormatVersion()))
	default:
		r.openForWriting()
	}
}

func (r *run) openForWriting() {
	writable, err := store.Open(r.StoragePath, store.Options{})
	if err != nil {
		r.fail(storageLine, err.Error(), storageAdvice(err))
		return
	}
	_ = r.store.Close() // It was only read.
	r.store, r.ownStore = writable, true
	r.pass(storageLine, fmt.Sprintf("%s has a sound database, of format version %d", r.StoragePath, store.FormatVersion()))
}

// storageAdvice covers the errors of the file system. The store's own say what
// to do.
func storageAdvice(err error) advice {
	if _, ok := errors.AsType[*fs.PathError](err); !ok && !errors.Is(err, fs.ErrPermission) || errors.Is(err, store.ErrCannotLock) {
		return advice{}
	}
	return advice{Fix: writableFolder}
}
