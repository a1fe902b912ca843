package userlist

import (
	"slices"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access"
)

// contents counts what the cells of one column hold.
type contents struct {
	filled     int
	addresses  int
	ids        int
	kinds      [otherKind + 1]int // bare names of types
	containers int                // types of workspaces and items
}

// survey counts the contents of each column.
func (h *header) survey() []contents {
	columns := make([]contents, len(h.cells))
	for row := range h.rows {
		for i, cell := range row[:min(len(row), len(columns))] {
			if cell == "" {
				continue
			}
			c := &columns[i]
			c.filled++
			if user, ok := userIn(cell); ok && isAddress(user) {
				c.addresses++
			} else if ok {
				c.ids++
			} else if k, bare := kindOf(cell); bare {
				c.kinds[k]++
			} else if h.heading(i) == "type" && isContainer(cell) {
				c.containers++
			}
		}
	}
	return columns
}

// isContainer reports whether a type is that of a workspace or an item.
func isContainer(cell string) bool {
	name := letters(cell)
	_, isItem := access.ItemType(name)
	return isItem || slices.Contains([]string{"workspace", "adminworkspace", "personal", "personalgroup", "dataset"}, name)
}

// correctRoles holds the headings against the values under them. An export of
// workspace access has a row for each pair of workspace and principal, in which
// "Id" and "Type" can be those of either, and every script has its own headings.
func (h *header) correctRoles() {
	columns := h.survey()
	ofContainers := slices.ContainsFunc(columns, func(c contents) bool { return c.containers > 0 }) ||
		slices.ContainsFunc(h.cells, func(cell string) bool { return letters(cell) == "isondedicatedcapacity" })

	// "Principal name" is often the display name.
	h.drop(upnColumn, func(i int) bool {
		c := columns[i]
		return h.heading(i) == "principalname" && c.filled > 0 && c.addresses+c.ids == 0
	})
	hasPrincipalType := slices.ContainsFunc(h.columns[typeColumn], func(i int) bool { return h.heading(i) == "principaltype" })
	h.drop(typeColumn, func(i int) bool { return h.heading(i) == "type" && (hasPrincipalType || columns[i].containers > 0) })

	var addresses []int // columns of users under a heading that says nothing
	typed := slices.ContainsFunc(h.columns[typeColumn], func(i int) bool { return columns[i].kinds[userKind] > 0 })
	for i, c := range columns {
		if _, known := roleOf(h.cells[i]); known {
			continue
		}
		switch users, others := c.kinds[userKind], c.kinds[otherKind]; {
		case c.addresses > 0 && c.addresses+c.ids == c.filled && len(addresses) < maxPreamble:
			addresses = append(addresses, i)
		case !typed && users > 0 && others > 0 && 2*(users+others+c.kinds[standingKind]) > c.filled:
			h.columns[typeColumn], typed = append(h.columns[typeColumn], i), true
		}
	}

	h.drop(bareIDColumn, func(i int) bool {
		foreign := ofContainers && h.heading(i) == "id" || h.contradicted(i, addresses)
		if foreign {
			h.foreignID = h.cells[i]
		}
		return foreign
	})
	if h.foreignID != "" && h.columns[principalColumn] == nil && !h.holdsAddresses(columns) {
		h.columns[principalColumn] = addresses
	}
}

func (h *header) drop(r role, unfit func(column int) bool) {
	if h.columns[r] = slices.DeleteFunc(h.columns[r], unfit); len(h.columns[r]) == 0 {
		h.columns[r] = nil
	}
}

// holdsAddresses reports whether a column that names users has an address.
func (h *header) holdsAddresses(columns []contents) bool {
	return slices.ContainsFunc(slices.Concat(h.columns[:typeColumn]...), func(i int) bool { return columns[i].addresses > 0 })
}

// contradicted reports whether the ids in a column cannot be those of the users:
// an id stands beside two principals, or a principal beside two ids.
func (h *header) contradicted(column int, addresses []int) bool {
	var naming []int
	for r := range typeColumn {
		if r != bareIDColumn {
			naming = append(naming, h.columns[r]...)
		}
	}
	// Two accounts can share a mail address, and any number of them a manager.
	oneIDEach := h.heading(column) == "id" && slices.ContainsFunc(naming, func(i int) bool { return h.heading(i) != "mail" })
	if len(naming) == 0 {
		naming = addresses
	}
	if len(naming) == 0 {
		return false
	}
	principalOf, idOf := map[string]string{}, map[string]string{}
	for row := range h.rows {
		id, ok := userIn(cellAt(row, column))
		if !ok || !IsObjectID(id) {
			continue
		}
		var names []string
		skipped, _ := h.skips(row)
		for _, i := range naming {
			name := strings.ToLower(cellAt(row, i))
			// An application has two ids of its own.
			if other, _ := userIn(name); IsObjectID(other) && other != id && !skipped {
				return true
			}
			names = append(names, name)
		}
		principal := strings.Join(names, "\n")
		if !agrees(principalOf, id, principal) || oneIDEach && isAddress(principal) && !agrees(idOf, principal, id) {
			return true
		}
	}
	return false
}

// agrees enters a pair, and reports whether the key had no other value before.
func agrees(pairs map[string]string, key, value string) bool {
	earlier, seen := pairs[key]
	pairs[key] = value
	return !seen || earlier == value
}

func cellAt(row []string, column int) string {
	if column < len(row) {
		return row[column]
	}
	return ""
}

// doubt returns why the object id that a row gives, from a column of that role,
// may be no user's, or "" if there is no such reason.
func (h *header) doubt(row []string, r role) string {
	switch heading := h.heading(h.columns[r][0]); {
	case heading == "id":
		for i, cell := range row[:min(len(row), len(h.cells))] {
			// "id" and "mail" are Graph's names for the properties of one user.
			if isAddress(cell) && h.heading(i) != "mail" {
				return "the column Id is read, not the address beside it: call it userId if it holds the users' ids, or else remove it"
			}
		}
	case r >= loginColumn && !h.saysUser(row) && slices.ContainsFunc(h.columns[r], func(i int) bool {
		return r > mailColumn || strings.HasSuffix(h.heading(i), "identifier")
	}):
		return "an object id with no type is taken for a user: if the export has groups or applications, add the column principalType"
	}
	return ""
}
