package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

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
	r.store = found.Store
	if err := tryWriting(dir); err != nil {
		r.fail(storageLine, fmt.Sprintf("%s cannot be written: %v", dir, err), advice{Fix: "Check that its disk has room. " + writableFolder})
		return
	}
	if found.InUse {
		r.pass(storageLine, fmt.Sprintf("%s has a sound database, in use by a running exporter", dir))
		return
	}
	if found.Store == nil {
		r.pass(storageLine, fmt.Sprintf("%s has no database yet, and can take one", dir))
		return
	}

	writable, err := store.Open(dir, store.Options{})
	if err != nil {
		r.fail(storageLine, err.Error(), storageAdvice(err))
		return
	}
	_ = found.Store.Close() // It was only read.
	r.store, r.ownStore = writable, true
	r.pass(storageLine, fmt.Sprintf("%s has a sound database, of format version %d", dir, found.Version))
}

// storageAdvice covers the errors of the file system. The store's own say what
// to do.
func storageAdvice(err error) advice {
	if _, ok := errors.AsType[*fs.PathError](err); !ok && !errors.Is(err, fs.ErrPermission) {
		return advice{}
	}
	return advice{Fix: writableFolder}
}

// tryWriting tests dir, or the folder in which it would be created, and leaves
// nothing behind.
func tryWriting(dir string) error {
	dir = filepath.Clean(dir)
	file, err := os.CreateTemp(dir, ".doctor")
	if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
		return tryWriting(parent)
	}
	if err != nil {
		return err
	}
	_, err = file.WriteString("test")
	return errors.Join(err, file.Close(), os.Remove(file.Name()))
}
