package simulator

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const cursorLife = 7 * 24 * time.Hour

// feed is the changes of the groups or of the users. A cursor is an index into it.
type feed struct {
	changes  []feedChange
	readable int // how many of them have outlasted their lag
}

type feedChange struct {
	due    time.Time
	fields object
}

func (t *Tenant) report(collection string, fields object) {
	f := t.deltas[collection]
	f.changes = append(f.changes, feedChange{time.Now().Add(t.opts.DeltaLag), fields})
}

func (t *Tenant) reportMember(g *group, p *principal, removed bool) {
	member := typed(p.graphType(), object{"id": p.describe().ID})
	if removed {
		member["@removed"] = object{"reason": "deleted"}
	}
	t.report("groups", object{"id": g.ID, "members@delta": []object{member}})
}

func (c *call) hasCursor() bool {
	return c.later || c.query.Has("$deltatoken") && c.query.Get("$deltatoken") != "latest"
}

func (c *call) cursorGone() reply {
	return c.refuse(http.StatusGone, "syncStateNotFound", "The cursor has expired: start again.")
}

// serveDelta answers groups/delta and users/delta. It has no first download, so
// a client must start from the latest. A cursor's scope holds the collection,
// the selected properties and the time of its issue.
func (t *Tenant) serveDelta(c *call) reply {
	collection, now := strings.Split(c.URL.Path, "/")[2], time.Now()
	f := t.deltas[collection]
	for f.readable < len(f.changes) && !f.changes[f.readable].due.After(now) {
		f.readable++
	}
	from, selected := cursor{offset: f.readable}, c.query.Get("$select")
	if c.query.Get("$deltatoken") != "latest" {
		var ok bool
		from, ok = parseCursor(c.query.Get("$deltatoken") + c.query.Get("$skiptoken"))
		scope := strings.SplitN(from.scope, " ", 3)
		if !ok || len(scope) != 3 || scope[0] != collection {
			return c.refuse(http.StatusBadRequest, "BadRequest", "The token is not one of this collection.")
		}
		if issued, _ := strconv.ParseInt(scope[1], 10, 64); now.Sub(time.Unix(issued, 0)) > cursorLife || from.offset > f.readable {
			return c.cursorGone()
		}
		selected = scope[2]
	}

	starts := c.hasCursor() && !c.later
	if starts && c.has(RepeatedChanges) {
		from.offset = max(from.offset-3, 0)
	}
	changes, empty := page(f.changes[:f.readable], from.offset, min(t.opts.PageSize, 200)), starts && c.has(EmptyPages)
	if empty {
		changes = nil
	}
	entries := []object{}
	for _, change := range changes {
		if fields := selectFields(change.fields, selected); len(fields) > 1 {
			entries = append(entries, fields)
		}
	}

	to := cursor{offset: from.offset + len(changes), scope: fmt.Sprint(collection, " ", now.Unix(), " ", selected)}
	link := c.origin() + c.URL.Path
	if c.has(ForeignURI) {
		link = foreignHost + c.URL.Path
	}
	answer := object{"value": entries}
	if token := c.next(from, to, empty || to.offset < f.readable); token != "" {
		answer["@odata.nextLink"] = link + "?$skiptoken=" + token
	} else {
		answer["@odata.deltaLink"] = link + "?$deltatoken=" + c.next(from, to, true)
	}
	return jsonReply(http.StatusOK, encode(answer))
}

// selectFields keeps the id, a removal and the selected properties. Of those that
// are reported here, only accountEnabled is not selected by default.
func selectFields(fields object, selected string) object {
	fields = maps.Clone(fields)
	maps.DeleteFunc(fields, func(key string, _ any) bool {
		if selected == "" {
			return key == "accountEnabled"
		}
		return key != "id" && key != "@removed" && !slices.Contains(strings.Split(selected, ","), strings.TrimSuffix(key, "@delta"))
	})
	return fields
}
