package store

import (
	"github.com/cespare/xxhash/v2"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"
)

// digestOf returns a hash of what a sweep says of a workspace. The hashes of a
// list's elements are added up, so their order does not count.
func digestOf(c grant.Contents) int64 {
	var roles, items uint64
	for _, r := range c.Roles {
		roles += hash(hashPrincipal(r.Principal), string(r.Role))
	}
	for _, i := range c.Items {
		sum := uint64(i.Created.Unix()) + bit(i.SharesKnown) + bit(i.Partial) //nolint:gosec // Any bits will do.
		for _, s := range i.Shares {
			principal := hashPrincipal(s.Principal)
			for _, permission := range s.Permissions {
				sum += hash(principal, permission)
			}
		}
		items += hash(sum, i.ID, i.Type, i.Name, i.LabelID, i.Model, i.App, i.Original, i.Creator)
	}
	return int64(hash(roles+items+bit(c.Personal), c.Name)) //nolint:gosec // Any bits will do.
}

func hashPrincipal(p grant.Principal) uint64 { return hash(0, p.ID, string(p.Type), p.Name, p.Mail) }

func hash(seed uint64, words ...string) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(seed)
	for _, word := range words {
		_, _ = d.WriteString(word)
		_, _ = d.WriteString("\x00")
	}
	return d.Sum64()
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
