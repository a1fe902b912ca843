package activitylog

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch/userlist"
)

// Event is all that is kept of an entry in the log.
type Event struct {
	At time.Time // zero if unreadable
	// The rest is empty unless the operation changes access or makes an item.
	Key          string   // tells the event from others
	Names        []string // addresses and object ids that may be users it affects
	Groups       []string // object ids that may be groups it affects
	DisplayNames []string // of groups or users that it affects
	Everyone     bool     // it affects the whole organization
	// Evidence has a Kind if the event says who changed a grant or made an item.
	Evidence finding.Evidence
}

// UnmarshalJSON takes what it can from any JSON value and never fails, so that
// one odd event does not cost the rest of its page.
func (e *Event) UnmarshalJSON(raw []byte) error {
	var head struct{ ID, CreationTime, Operation, Activity string }
	_ = json.Unmarshal(raw, &head) // A field of another type leaves the others filled in.
	*e = Event{At: microsoft.ParseTime(head.CreationTime)}
	operation := head.Operation
	if meaningOf(operation) == (meaning{}) {
		operation = head.Activity
	}
	means := meaningOf(operation)
	if means == (meaning{}) {
		return nil
	}
	var about subject
	_ = json.Unmarshal(raw, &about) // As above.
	if about.failed() {
		return nil
	}

	identity := []byte(head.ID)
	if isBlankID(head.ID) {
		identity = raw
	}
	sum := sha256.Sum256(identity)
	e.Key = base64.RawURLEncoding.EncodeToString(sum[:12])

	// Most operations have no documented shape, so every field is searched.
	var fields map[string]any
	_ = json.Unmarshal(raw, &fields) // As above.
	for key, value := range fields {
		isActor := strings.EqualFold(key, "UserId") || strings.EqualFold(key, "UserKey")
		if means.effect == onActorToo || means.effect == onRecipients && !isActor {
			e.search(value, place{key: strings.ToLower(key)})
		}
	}
	for _, list := range []*[]string{&e.Names, &e.Groups, &e.DisplayNames} {
		slices.Sort(*list)
		*list = slices.Compact(*list)
	}
	e.Evidence = about.evidence(e, operation, means)
	return nil
}

// place is where in an event a value stands.
type place struct {
	key, parent string // in lower case; parent is empty at the top
	inUser      bool   // the enclosing object describes a single user or app
	unwrapped   int    // how many strings of JSON enclose it
}

func (e *Event) search(value any, at place) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			e.search(element, at)
		}
	case map[string]any:
		inUser := describesUser(value)
		for key, member := range value {
			e.searchText(key, at)
			e.search(member, place{strings.ToLower(key), at.key, inUser, at.unwrapped})
		}
	case string:
		var inner any
		isJSON := strings.HasPrefix(value, "[") || strings.HasPrefix(value, "{")
		if isJSON && at.unwrapped < 2 && json.Unmarshal([]byte(value), &inner) == nil {
			at.unwrapped++
			e.search(inner, at)
			return
		}
		e.searchText(value, at)
		if at.parent == "orgapppermission" && at.key == "recipients" {
			e.searchAudiences(value)
		}
	}
}

// A name may have brackets of its own, or a comma and a space, as in "Lovelace, Ada".
var (
	audienceList = regexp.MustCompile(`\(((?:[^()]|\([^()]*\))*)\)`)
	audienceName = regexp.MustCompile(`(?:[^(),]|, |\([^()]*\))+`)
)

// searchAudiences finds the display names in the recipients of an app, such as
// "Field team(Sales,Others), Board(Entire Organization)".
func (e *Event) searchAudiences(text string) {
	for _, list := range audienceList.FindAllStringSubmatch(text, -1) {
		for _, entry := range audienceName.FindAllString(list[1], -1) {
			// A comma and a space could also part two names, so both readings count.
			for _, name := range append(strings.Split(entry, ", "), entry) {
				if name = strings.Trim(name, " ,"); strings.EqualFold(name, "Entire Organization") {
					e.Everyone = true
				} else if name != "" && !userlist.IsObjectID(name) {
					e.DisplayNames = append(e.DisplayNames, name)
				}
			}
		}
	}
}

// searchText finds names in text such as "Ada <ada@contoso.com>; bo@contoso.com".
func (e *Event) searchText(text string, at place) {
	separates := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;:|<>()[]{}"/\=`, r) }
	for word := range strings.FieldsFuncSeq(strings.ToLower(text), separates) {
		switch word = strings.Trim(word, "'."); {
		case strings.Contains(word, "@"):
			// That prefix marks a guest with a personal Microsoft account.
			e.name(strings.TrimPrefix(word, "live.com#"), at)
		case userlist.IsObjectID(word) && !isBlankID(word):
			e.name(word, at)
			if at.mayHoldGroup() {
				e.Groups = append(e.Groups, word)
			}
		}
	}
}

// name notes an address or id. Any may be a hint, but evidence takes only those
// that stand where a recipient does.
func (e *Event) name(name string, at place) {
	e.Names = append(e.Names, name)
	if key := at.field(); key != "" && (userKey.MatchString(key) || mayNameRecipient(key)) {
		e.Evidence.Names = append(e.Evidence.Names, name)
	}
}

func isBlankID(id string) bool { return strings.Trim(id, "0-") == "" }

func describesUser(object map[string]any) bool {
	for key, value := range object {
		text, _ := value.(string)
		switch strings.ToLower(key) {
		case "userprincipalname":
			if strings.Contains(text, "@") {
				return true
			}
		case "principaltype", "type":
			if slices.Contains([]string{"user", "app", "serviceprincipal"}, strings.ToLower(text)) {
				return true
			}
		}
	}
	return false
}

var (
	recipientKey = regexp.MustCompile(`group|principal|recipient|member|audience|access(list|requests)$`)
	userKey      = regexp.MustCompile(`^user(object)?(id|key)$`)
	otherKey     = regexp.MustCompile(`^(org)?app|workspace|folder|artifact|item|report|dashboard|` +
		`dataset|dataflow|datamart|datasource|model|lakehouse|warehouse|table|gateway|capacit|domain|label|link|` +
		`request|activity|correlation|session|operation|organization|tenant|name$`)
)

// mayHoldGroup reports whether an id at this place is worth a request to Graph.
// Under a key that says nothing either way, it is.
func (p place) mayHoldGroup() bool {
	key := p.field()
	if key == "" || p.inUser && !strings.Contains(p.key, "group") {
		return false
	}
	return !userKey.MatchString(key) && mayNameRecipient(key)
}

// field returns the key that says what a value is.
func (p place) field() string {
	if p.key == "id" || p.key == "objectid" || p.key == "identifier" {
		return p.parent
	}
	return p.key
}

func mayNameRecipient(key string) bool {
	return recipientKey.MatchString(key) || !otherKey.MatchString(key)
}
