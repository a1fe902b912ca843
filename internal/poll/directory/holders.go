package directory

import "github.com/fabric-access-exporter/fabric_access_exporter/internal/access/grant"

// SetHolders replaces the people whom watched workspaces put on each list, by
// its name. The next refresh looks them up.
func (k *Keeper) SetHolders(byList map[string][]grant.Principal) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.lists.Store(k.lists.Load().WithHolders(byList))
	if k.rebuild() {
		k.opts.OnChange(k.Roster())
	}
}
