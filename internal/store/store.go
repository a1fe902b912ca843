// Package store keeps what the exporter must not forget in one SQLite file:
// holdings, scans, changes, counters and the request ledgers.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gofrs/flock"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/common/promslog"
	"modernc.org/sqlite"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

const (
	// FileName is the database's name within the storage folder.
	FileName = "fabric_access.db"
	lockName = "lock"

	maxReaders  = 4
	busyTimeout = "busy_timeout(2000)" // milliseconds to wait for a lock
)

// ErrLocked means that another process has the storage folder.
var ErrLocked = errors.New("in use by another process")

// Options adjusts Open. The zero value is right for a tool that only looks.
type Options struct {
	Logger     *slog.Logger
	Registerer prometheus.Registerer
	Clock      clock.Clock
	// Volatile skips the wait for the disk after each write. The file then
	// survives a crash of the process but not of the machine.
	Volatile bool
}

// Store is an open storage folder. It is safe for concurrent use.
type Store struct {
	path   string
	lock   *flock.Flock
	write  *sql.DB // one connection
	read   *sql.DB // never waits for write
	logger *slog.Logger
	clock  clock.Clock

	mu          sync.Mutex
	failing     map[string]bool // the kinds of write whose last attempt failed
	writable    prometheus.Gauge
	writeErrors prometheus.Counter
}

// Open opens the storage folder, creating it if need be, for this process
// alone. It migrates a database of an older format. One that is damaged, foreign
// or of a newer format is refused and left as it is.
func Open(dir string, opts Options) (_ *Store, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("create the storage folder: %w: set --storage.path to a folder that this user can write", err)
	}
	s := newStore(dir, opts)
	if locked, err := s.lock.TryLock(); err != nil {
		return nil, fmt.Errorf("lock the storage folder: %w: set --storage.path to a folder that this user can write, "+
			"and not on a file share", err)
	} else if !locked {
		return nil, fmt.Errorf("storage folder %s is %w: stop that one, or give this one its own --storage.path", dir, ErrLocked)
	}
	defer func() {
		if err != nil {
			_ = s.Close()
		}
	}()

	// SQLite would make the file readable by all. Its side files take the same mode.
	file, err := os.OpenFile(s.path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("open the database: %w", err)
	}
	if err := file.Close(); err != nil {
		return nil, err
	}
	version, err := s.openForReading()
	if err != nil {
		return nil, err
	}
	s.makePrivate()

	synchronous := "FULL"
	if opts.Volatile {
		synchronous = "OFF"
	}
	s.write, err = sql.Open("sqlite", s.dsn(url.Values{
		"_txlock": {"immediate"},
		"_pragma": {
			"journal_mode(WAL)", "synchronous(" + synchronous + ")", "journal_size_limit(8388608)",
			"cache_size(-8192)", // KiB: room for the pages that a first scan of 1,000 items touches
		},
	}))
	if err != nil {
		return nil, err
	}
	s.write.SetMaxOpenConns(1)
	if err := s.migrate(version); err != nil {
		return nil, err
	}
	return s, nil
}

func newStore(dir string, opts Options) *Store {
	if opts.Logger == nil {
		opts.Logger = promslog.NewNopLogger()
	}
	metrics := promauto.With(opts.Registerer)
	s := &Store{
		path:    filepath.Join(dir, FileName),
		lock:    flock.New(filepath.Join(dir, lockName)),
		logger:  opts.Logger,
		clock:   opts.Clock,
		failing: map[string]bool{},
		writable: metrics.NewGauge(prometheus.GaugeOpts{
			Name: "fabric_access_exporter_storage_writable",
			Help: "0 while writes to the database fail, else 1. The exporter then serves what it last committed.",
		}),
		writeErrors: metrics.NewCounter(prometheus.CounterOpts{
			Name: "fabric_access_exporter_storage_write_errors_total",
			Help: "Writes to the database that failed.",
		}),
	}
	s.writable.Set(1)
	return s
}

// makePrivate takes access away from others, as after a restore from a backup.
// It is no error where it cannot: some volumes have no file modes.
func (s *Store) makePrivate() {
	for _, suffix := range []string{"", "-wal", "-shm"} {
		if err := os.Chmod(s.path+suffix, 0o600); err != nil && !errors.Is(err, os.ErrNotExist) {
			s.logger.Warn("Cannot make the database private to its owner", "err", err)
		}
	}
}

func (s *Store) dsn(query url.Values) string {
	query.Add("_pragma", busyTimeout)
	query.Add("_pragma", "temp_store(MEMORY)") // a container may have no temporary folder
	path := strings.NewReplacer("%", "%25", "?", "%3F", "#", "%23").Replace(filepath.ToSlash(s.path))
	return "file:" + path + "?" + query.Encode()
}

// Close closes the database and frees the folder for another process.
func (s *Store) Close() error {
	errs := []error{s.keepSideFiles()}
	// The writer goes last, so that it folds the write-ahead log into the file.
	for _, db := range []*sql.DB{s.read, s.write} {
		if db != nil {
			errs = append(errs, db.Close())
		}
	}
	return errors.Join(append(errs, s.lock.Close())...)
}

// keepSideFiles has SQLite empty its side files at the end instead of deleting
// them. It cannot even read without them, and a full disk would refuse new ones.
func (s *Store) keepSideFiles() error {
	if s.write == nil {
		return nil
	}
	conn, err := s.write.Conn(context.Background())
	if err != nil {
		return nil // closed already
	}
	defer conn.Close()
	return conn.Raw(func(driverConn any) error {
		_, err := driverConn.(sqlite.FileControl).FileControlPersistWAL("main", 1)
		return err
	})
}

// transact runs one write wholly or not at all. Its health is tracked by name,
// since small writes may go on fitting on a disk too full for a large one.
func (s *Store) transact(name string, write func(*sql.Tx) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("write %s to %s: %w", name, s.path, explainLock(err))
		}
		s.track(name, err)
	}()
	tx, err := s.write.Begin()
	if err != nil {
		return err
	}
	if err := write(tx); err != nil {
		_ = tx.Rollback() // SQLite may have done so itself
		return err
	}
	return tx.Commit()
}

func (s *Store) track(name string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	wasWritable := len(s.failing) == 0
	if err != nil {
		s.failing[name] = true
		s.writeErrors.Inc()
	} else {
		delete(s.failing, name)
	}
	switch writable := len(s.failing) == 0; {
	case wasWritable && !writable:
		s.writable.Set(0)
		s.logger.Error("Cannot write to the database; what it holds is safe", "err", err)
	case writable && !wasWritable:
		s.writable.Set(1)
		s.logger.Info("The database can be written again")
	}
}
