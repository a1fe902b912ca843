package exposition

import (
	"hash/fnv"
	"reflect"
	"slices"
	"sync"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

// usersPerBlock is the mean size of a block. A larger one compresses a little
// better, and takes longer to rebuild when one of its users changes.
const usersPerBlock = 32

// block is the rendered series of a run of users. It is immutable, so a scrape
// can go on sending it after the cache has dropped it.
type block struct {
	users []*collector.User
	parts map[string]*part // by family name
}

// part is a block's samples of one family.
type part struct {
	piece
	spans []span // of each user in the uncompressed samples
}

type span struct{ from, to int }

// cache holds the fabric_user_* metrics in one format. It is empty until a
// scrape asks for that format.
type cache struct {
	snapshot  func() *collector.Snapshot
	blockSize int

	mu      sync.Mutex
	builder *builder
	blocks  []*block
}

func newCache(snapshot func() *collector.Snapshot, f format, blockSize int, report func(error)) *cache {
	return &cache{snapshot: snapshot, blockSize: blockSize, builder: newBuilder(f, report)}
}

// families returns the metrics of the current snapshot, in no order.
func (c *cache) families() ([]family, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Taking the snapshot under the lock keeps a scrape that waited from putting
	// older state back.
	if err := c.update(c.snapshot().Served()); err != nil {
		return nil, err
	}

	var families []family
	for name, head := range c.builder.heads {
		f, size := family{name: name, pieces: make([]*piece, 0, len(c.blocks))}, 0
		for _, b := range c.blocks {
			if p := b.parts[name]; p != nil {
				f.pieces = append(f.pieces, &p.piece)
				size += p.size
			}
		}
		if size > 0 {
			f.start = c.builder.format.start(head, size)
			families = append(families, f)
		}
	}
	return families, nil
}

// update keeps the blocks whose users are all unchanged, and rebuilds the rest.
func (c *cache) update(users []*collector.User) error {
	stale := make(map[string]*block, len(c.blocks)) // by the first user's name
	for _, b := range c.blocks {
		stale[b.users[0].Name] = b
	}
	runs := cutIntoRuns(users, c.blockSize)
	blocks := make([]*block, len(runs))
	for i, run := range runs {
		if b := stale[run[0].Name]; b != nil && slices.Equal(b.users, run) {
			blocks[i] = b
			delete(stale, run[0].Name)
		}
	}

	rendered := map[*collector.User]place{}
	for _, b := range stale {
		for i, u := range b.users {
			rendered[u] = place{b, i}
		}
	}
	for i, run := range runs {
		if blocks[i] != nil {
			continue
		}
		var err error
		if b := stale[run[0].Name]; b != nil && slices.EqualFunc(b.users, run, sameButForWatchlist) {
			blocks[i], err = c.builder.relist(b, run)
		} else {
			blocks[i], err = c.builder.build(run, rendered)
		}
		if err != nil {
			return err
		}
	}
	c.blocks = blocks
	return nil
}

func sameButForWatchlist(a, b *collector.User) bool {
	if a == b {
		return true
	}
	moved := *a
	moved.Watchlist = b.Watchlist
	return reflect.DeepEqual(&moved, b)
}

// cutIntoRuns ends a run after one user in size, chosen by a hash of the name.
// With runs of a fixed length, a user who joins or leaves would move every
// later boundary.
func cutIntoRuns(users []*collector.User, size int) [][]*collector.User {
	var runs [][]*collector.User
	from := 0
	for i, u := range users {
		hash := fnv.New32a()
		hash.Write([]byte(u.Name))
		if hash.Sum32()%uint32(size) == 0 || i+1-from == 4*size || i+1 == len(users) {
			runs = append(runs, users[from:i+1])
			from = i + 1
		}
	}
	return runs
}
