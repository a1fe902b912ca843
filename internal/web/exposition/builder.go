package exposition

import (
	"bytes"
	"maps"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/collector"
)

// builder makes blocks. It never holds more than two of them uncompressed, the
// new one and one that it copies from, so even the first scrape needs little
// memory. It is not safe for concurrent use.
type builder struct {
	format format
	heads  map[string][]byte // of every family seen so far, by name

	user     *collector.User     // who is being rendered
	gatherer prometheus.Gatherer // gives that user's series
	scratch  []byte

	drafts   map[string]*draft // by family name
	deflater deflater

	inflater inflater
	source   *block
	inflated map[string]*bytes.Buffer // the parts of source
}

// draft is a part before it is compressed.
type draft struct {
	samples []byte
	spans   []span // nil while no user of the block has a sample
}

// place is where a user's series are already rendered.
type place struct {
	block *block
	index int
}

func newBuilder(f format, report func(error)) *builder {
	b := &builder{
		format:   f,
		heads:    map[string][]byte{},
		scratch:  make([]byte, 32<<10),
		drafts:   map[string]*draft{},
		inflated: map[string]*bytes.Buffer{},
	}
	b.gatherer = tolerant(registryOf(func() *collector.Snapshot {
		return &collector.Snapshot{Users: []*collector.User{b.user}}
	}), report)
	return b
}

// build makes the block of users. It renders only those missing from rendered.
func (b *builder) build(users []*collector.User, rendered map[*collector.User]place) (*block, error) {
	defer b.reset()
	for i, u := range users {
		add := func(name string, samples []byte) { b.drafts[name].add(samples, i, len(users)) }
		var err error
		if at, ok := rendered[u]; ok {
			err = b.copy(at, add)
		} else {
			err = b.render(u, add)
		}
		if err != nil {
			return nil, err
		}
	}

	// The clone lets go of the snapshot's array, and so of its other users.
	built := &block{users: slices.Clone(users), parts: map[string]*part{}}
	for name, d := range b.drafts {
		if len(d.samples) == 0 {
			continue
		}
		compressed, err := b.deflater.compress(d.samples)
		if err != nil {
			return nil, err
		}
		built.parts[name] = &part{piece: compressed, spans: d.spans}
	}
	return built, nil
}

// relist is build for users who differ from those of a block only in their watch
// lists. One role for a large group can move everyone at once, so it renders
// only the family that names the list.
func (b *builder) relist(old *block, users []*collector.User) (*block, error) {
	bare := make([]*collector.User, len(users))
	for i, u := range users {
		bare[i] = &collector.User{Name: u.Name, Watchlist: u.Watchlist, Guest: u.Guest}
	}
	info, err := b.build(bare, nil)
	if err != nil {
		return nil, err
	}
	parts := maps.Clone(old.parts)
	maps.Copy(parts, info.parts)
	return &block{users: slices.Clone(users), parts: parts}, nil
}

// render passes a user's samples of each family to add.
func (b *builder) render(u *collector.User, add func(name string, samples []byte)) error {
	b.user = u
	families, err := b.gatherer.Gather()
	if err != nil {
		return err
	}
	for _, mf := range families {
		head, samples, err := b.format.split(b.scratch, mf)
		if err != nil {
			return err
		}
		name := mf.GetName()
		if b.heads[name] == nil {
			b.heads[name], b.drafts[name], b.inflated[name] = slices.Clone(head), &draft{}, &bytes.Buffer{}
		}
		add(name, samples)
	}
	return nil
}

// copy is render for a user who has not changed.
func (b *builder) copy(from place, add func(name string, samples []byte)) error {
	if b.source != from.block {
		for name, p := range from.block.parts {
			b.inflated[name].Reset()
			if err := b.inflater.inflate(b.inflated[name], &p.piece); err != nil {
				return err
			}
		}
		b.source = from.block
	}
	for name, p := range from.block.parts {
		s := p.spans[from.index]
		add(name, b.inflated[name].Bytes()[s.from:s.to])
	}
	return nil
}

// reset keeps the buffers for the next block, and nothing else.
func (b *builder) reset() {
	b.user, b.source = nil, nil
	for _, d := range b.drafts {
		d.samples, d.spans = d.samples[:0], nil
	}
}

// add appends the samples of the user at index, in a block of that many users.
func (d *draft) add(samples []byte, index, users int) {
	if d.spans == nil {
		d.spans = make([]span, users)
	}
	d.spans[index] = span{len(d.samples), len(d.samples) + len(samples)}
	d.samples = append(d.samples, samples...)
}
