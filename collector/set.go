package collector

// set remembers label values, since one repeated series fails a whole scrape.
type set[K comparable] map[K]struct{}

// add reports whether key is new.
func (s set[K]) add(key K) bool {
	before := len(s)
	s[key] = struct{}{}
	return len(s) > before
}
