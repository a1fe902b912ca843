package simulator

import (
	"io"
	"net/http"
	"slices"
	"strings"
)

// A scan's result is written by hand, one workspace at a time, since a benchmark
// reads hundreds of megabytes of it.

const scannerTime = "2006-01-02T15:04:05.999"

// array is how the scanner spells one type of item.
type array struct{ key, id, name, right, created, creator string }

var (
	reports = array{"reports", "id", "name", "reportUserAccessRight", "createdDateTime", "createdById"}
	arrays  = map[string]array{
		"Report": reports, "PaginatedReport": reports,
		"SemanticModel": {"datasets", "id", "name", "datasetUserAccessRight", "createdDate", "configuredById"},
		"Dashboard":     {"dashboards", "id", "displayName", "dashboardUserAccessRight", "", ""},
		"Dataflow":      {"dataflows", "objectId", "name", "dataflowUserAccessRight", "", ""},
		"Datamart":      {"datamarts", "id", "name", "datamartUserAccessRight", "", ""},
		"Warehouse":     {"warehouses", "id", "name", "datamartUserAccessRight", "", ""},
		"SQLEndpoint":   {"SQLAnalyticsEndpoint", "id", "name", "datamartUserAccessRight", "", ""},
	}
)

func arrayOf(itemType string) array {
	if a, ok := arrays[itemType]; ok {
		return a
	}
	return array{itemType, "id", "name", "artifactUserAccessRight", "createdDate", "createdById"}
}

// resultReader yields the rest of a result.
type resultReader struct {
	t            *Tenant
	c            *call
	left         []*workspace
	buffer, next []byte
}

func (t *Tenant) serveResult(c *call) reply {
	r := &resultReader{t: t, c: c}
	for _, id := range c.batch {
		if w := t.workspaceByID[id]; w != nil && !c.hasIn(MissingWorkspace, id) {
			r.left = append(r.left, w)
		}
	}
	body := append(c.appendKey([]byte{'{'}, "workspaces"), '[')
	if len(r.left) == 0 {
		return jsonReply(http.StatusOK, append(body, "]}"...))
	}
	answer := jsonReply(http.StatusOK, r.appendNext(body))
	answer.tail = r
	return answer
}

func (r *resultReader) Read(p []byte) (int, error) {
	if len(r.next) == 0 {
		if len(r.left) == 0 {
			return 0, io.EOF
		}
		r.t.mu.Lock()
		r.buffer = r.appendNext(append(r.buffer[:0], ','))
		r.t.mu.Unlock()
		r.next = r.buffer
	}
	n := copy(p, r.next)
	r.next = r.next[n:]
	return n, nil
}

func (r *resultReader) appendNext(b []byte) []byte {
	b = r.c.appendWorkspace(b, r.t.viewAt(r.left[0], r.c.scan.asOf), !r.t.opts.RolesNotRepeated)
	if r.left = r.left[1:]; len(r.left) == 0 {
		b = append(b, "]}"...)
	}
	return b
}

func (c *call) appendWorkspace(b []byte, v view, repeatRoles bool) []byte {
	kind, state := "Workspace", "Active"
	if v.Personal {
		kind = "PersonalGroup"
	}
	if v.deleted {
		state = "Deleted"
	}
	b = c.appendField(c.appendField(append(b, '{'), "id", v.ID), "name", v.Name)
	b = c.appendField(c.appendField(b, "type", kind), "state", state)
	if c.hasIn(DeepResult, v.ID) {
		b = append(b, `,"lineage":`+strings.Repeat("[", 1000)+strings.Repeat("]", 1000)...)
	}
	if c.hasIn(OddArrays, v.ID) {
		b = append(b, `,"tags":["a",7,null],"dataRetrievalState":[{"state":"Partial"}],"Reflex":[],"folders":null`...)
	}

	// Power BI's arrays are there even when empty.
	keys := []string{"reports", "dashboards", "datasets", "dataflows", "datamarts"}
	byKey := map[string][]*entry{}
	for i := range v.entries {
		key := arrayOf(v.entries[i].Type).key
		if byKey[key] = append(byKey[key], &v.entries[i]); !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	repeated := v.roles
	if !repeatRoles {
		repeated = nil
	}
	withUsers := c.scan.users && !c.hasIn(NoItemUsers, v.ID)
	for _, key := range keys {
		b = append(appendString(comma(b), key), ":["...)
		for _, e := range byKey[key] {
			if b = c.appendEntry(append(comma(b), '{'), e); withUsers {
				b = c.appendUsers(b, e, repeated)
			}
			b = append(b, '}')
		}
		b = append(b, ']')
	}
	if c.scan.users && !c.hasIn(NoWorkspaceUsers, v.ID) {
		b = c.appendRoles(b, v)
	}
	return append(b, '}')
}

func (c *call) appendRoles(b []byte, v view) []byte {
	b = append(c.appendKey(b, "users"), '[')
	seen := map[*principal]bool{}
	for _, r := range v.roles {
		b, seen[r.holder] = c.appendPrincipal(b, r.holder, "groupUserAccessRight", string(r.role)), true
	}
	if c.hasIn(RoleNone, v.ID) {
		for _, e := range v.entries {
			for _, s := range e.shares {
				if !seen[s.holder] {
					b, seen[s.holder] = c.appendPrincipal(b, s.holder, "groupUserAccessRight", "None"), true
				}
			}
		}
	}
	return append(b, ']')
}

func (c *call) appendEntry(b []byte, e *entry) []byte {
	a := arrayOf(e.Type)
	b = c.appendField(c.appendField(b, a.id, e.ID), a.name, e.Name)
	switch e.Type {
	case "Report":
		b = c.appendField(b, "reportType", "PowerBIReport")
	case "PaginatedReport":
		b = c.appendField(b, "reportType", e.Type)
	}
	b = c.appendField(c.appendField(b, a.created, e.created.UTC().Format(scannerTime)), a.creator, e.creator)
	b = c.appendField(c.appendField(c.appendField(b, "datasetId", e.model), "appId", e.app), "originalReportObjectId", e.original)
	if e.LabelID != "" {
		b = append(c.appendField(append(c.appendKey(b, "sensitivityLabel"), '{'), "labelId", e.LabelID), '}')
	}
	return b
}

func (c *call) appendUsers(b []byte, e *entry, roles []roleGrant) []byte {
	if e.app != "" {
		roles = nil
	}
	key := arrayOf(e.Type).right
	owned := key == reports.right || e.Type == "Dashboard"
	b = append(c.appendKey(b, "users"), '[')
	for _, s := range users(e.Type, e.shares, roles) {
		right := runTogether(s.permissions)
		if role := roleOf(roles, s.holder); owned && right == "ReadWriteReshare" && (role == Member || role == Admin) {
			right = "Owner"
		}
		if right != "" {
			b = c.appendPrincipal(b, s.holder, key, right)
		}
	}
	return append(b, ']')
}

// runTogether spells the basic permissions as one word, in the scanner's order.
func runTogether(permissions []string) (right string) {
	for _, p := range [...]string{"Read", "Write", "Reshare", "Explore", "Execute"} {
		if slices.Contains(permissions, p) {
			right += p
		}
	}
	return right
}

func (c *call) appendPrincipal(b []byte, p *principal, key, right string) []byte {
	b = c.appendField(c.appendField(append(comma(b), '{'), key, right), "principalType", p.scannerType())
	switch who := p.describe(); {
	case who.Type == Organization:
		return append(c.appendField(b, "displayName", "Entire Organization"), '}')
	case p.user != nil:
		b = c.appendField(c.appendField(b, "displayName", p.user.DisplayName), "emailAddress", p.user.Mail)
		b = c.appendField(c.appendField(b, "userType", p.user.userType()), "graphId", who.ID)
	default:
		b = c.appendField(c.appendField(b, "displayName", who.Name), "graphId", who.ID)
	}
	return append(c.appendField(b, "identifier", p.identifier()), '}')
}

func (p *principal) identifier() string {
	if p.user != nil {
		return p.user.UPN
	}
	return p.describe().ID
}

func (p *principal) scannerType() string {
	switch {
	case p.user != nil:
		return "User"
	case p.group != nil:
		return "Group"
	case p.other.Type == Organization:
		return "None"
	default:
		return "App"
	}
}

// comma adds a comma, unless an object or array has just begun.
func comma(b []byte) []byte {
	if last := b[len(b)-1]; last == '{' || last == '[' {
		return b
	}
	return append(b, ',')
}

// appendKey writes a key that needs no escaping.
func (c *call) appendKey(b []byte, key string) []byte {
	b = append(append(comma(b), '"'), key...)
	if c.has(OddKeys) {
		b[len(b)-len(key)] ^= 'a' ^ 'A'
	}
	return append(b, '"', ':')
}

// appendField writes nothing if the key or the value is empty.
func (c *call) appendField(b []byte, key, value string) []byte {
	if key == "" || value == "" {
		return b
	}
	return appendString(c.appendKey(b, key), value)
}
