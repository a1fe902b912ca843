package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

// httpFacts are the routes with their status, the filters that each takes, its
// JSON fields with their types, and its CSV columns with their places.
func httpFacts(t *testing.T) (facts []string) {
	e := startEventful(t, "--web.enable-explorer")
	gain := e.scrape().where("fabric_user_permission_change_timestamp_seconds", "permission", "Write")[0].Metric
	fill := strings.NewReplacer("{user}", string(gain["user"]), "{item}", string(gain["item_id"]), "{change}", "1").Replace
	// request returns the body, and notes the status unless a parameter is refused.
	request := func(method, route string) (body string) {
		status, body := e.request(method, fill(route), nil)
		if status < http.StatusBadRequest {
			facts = append(facts, fmt.Sprint(method, " ", route, " ", status))
		} else if status != http.StatusBadRequest {
			t.Errorf("%s %s: status %d", method, route, status)
		}
		return body
	}

	for _, route := range []string{
		"/", "/metrics", "/-/healthy", "/-/ready",
		"/users", "/users/{user}", "/items", "/items/{item}", "/changes", "/changes/{change}",
	} {
		request(http.MethodGet, route)
	}
	for _, name := range []string{"status", "users", "users/{user}/items", "items", "items/{item}/users", "holdings", "changes"} {
		route := "/api/v1/" + name
		facts = append(facts, jsonFacts(t, route+" json ", request(http.MethodGet, route))...)
		for _, filter := range []string{
			"q=a", "user={user}", "item={item}", "type=Report", "permission=Read", "kind=granted", "privileged=true", "guest=true",
			"status=ok", "watchlist=admins", "from=2026-01-01", "to=2026-01-01", "limit=1", "cursor=", "format=json",
		} {
			request(http.MethodGet, route+"?"+filter)
		}
		if status, body := e.get(fill(route) + "?format=csv"); status == http.StatusOK {
			columns, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(body, "\ufeff"))).Read()
			if err != nil {
				t.Fatalf("%s: %v", route, err)
			}
			for i, column := range columns {
				facts = append(facts, fmt.Sprintf("%s csv %02d %s", route, i+1, column))
			}
		}
	}
	facts = append(facts, jsonFacts(t, "error json ", request(http.MethodGet, "/api/v1/users?limit=0"))...)
	// Last, since they change what the others show.
	request(http.MethodPost, "/-/refresh?user={user}")
	request(http.MethodPost, "/-/reload")
	return facts
}

// jsonFacts gives the path of every field, and again with its type unless it is null.
func jsonFacts(t *testing.T, prefix, body string) (facts []string) {
	t.Helper()
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for name, field := range value {
				facts = append(facts, path+"."+name)
				walk(path+"."+name, field)
			}
		case []any:
			for _, element := range value {
				walk(path+"[]", element)
			}
		case string, bool, float64:
			facts = append(facts, fmt.Sprintf("%s %T", path, value))
		}
	}
	var document any
	if err := json.Unmarshal([]byte(body), &document); err != nil {
		t.Errorf("%s: %v", prefix, err)
	}
	walk(prefix, document)
	return facts
}
