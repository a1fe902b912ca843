package explorer

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
)

func loadDescription(f *fixture) *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromData([]byte(f.get("/api/v1/openapi.json", http.StatusOK)))
	if err == nil {
		err = doc.Validate(f.t.Context())
	}
	if err != nil {
		f.t.Fatal(err)
	}
	return doc
}

func TestTheDescriptionHasEveryRouteAndParameter(t *testing.T) {
	described := loadDescription(emptyFixture(t)).Paths.Map()
	for _, route := range routes() {
		path := described[route.path]
		if delete(described, route.path); path == nil {
			if strings.HasPrefix(route.path, "/api/") {
				t.Errorf("openapi.yaml lacks %s", route.path)
			}
			continue
		}
		var got []string
		for _, p := range path.Get.Parameters {
			if p.Value.In == openapi3.ParameterInQuery {
				got = append(got, p.Value.Name)
			}
		}
		if slices.Sort(got); !slices.Equal(got, slices.Sorted(strings.FieldsSeq(route.parameters))) {
			t.Errorf("openapi.yaml gives %s the parameters %q, want %s", route.path, got, route.parameters)
		}
	}
	for path := range described {
		t.Errorf("%s is described, but not served", path)
	}
}

// tighten forbids every field that a schema lacks, which the description itself
// must allow for later releases, and notes each field that it has.
func tighten(s *openapi3.Schema, name string, fields map[*openapi3.Schema]string) {
	if s.Items != nil {
		tighten(s.Items.Value, name, fields)
	}
	for field, property := range s.Properties {
		s.AdditionalProperties.Has, fields[property.Value] = new(false), name+" "+field
		tighten(property.Value, name+" "+field, fields)
	}
}

// strike deletes the fields for which an answer has a value.
func strike(s *openapi3.Schema, value any, fields map[*openapi3.Schema]string) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			strike(s.Items.Value, element, fields)
		}
	case map[string]any:
		for field, property := range s.Properties {
			if element, present := value[field]; present {
				delete(fields, property.Value)
				strike(property.Value, element, fields)
			}
		}
	}
}

func TestAnswersFitTheDescription(t *testing.T) {
	f := inventoryFixture(t)
	doc, unseen := loadDescription(f), map[*openapi3.Schema]string{}
	for name, path := range doc.Paths.Map() {
		for _, response := range path.Get.Responses.Map() {
			tighten(response.Value.Content["application/json"].Schema.Value, name, unseen)
		}
	}
	check := func(pattern, target string) int {
		t.Helper()
		w, path := f.request(target), doc.Paths.Value(pattern)
		err := openapi3filter.ValidateResponse(t.Context(), (&openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{
				Request: httptest.NewRequest(http.MethodGet, target, nil), Route: &routers.Route{Spec: doc, PathItem: path, Operation: path.Get},
			},
			Status: w.Code, Header: w.Header(), Options: &openapi3filter.Options{IncludeResponseStatus: true},
		}).SetBodyBytes(w.Body.Bytes()))
		if err != nil {
			t.Errorf("%s: %v", target, err)
		}
		response := path.Get.Responses.Status(w.Code)
		if response == nil {
			response = path.Get.Responses.Default()
		}
		var answer any
		if json.Unmarshal(w.Body.Bytes(), &answer) == nil {
			strike(response.Value.Content["application/json"].Schema.Value, answer, unseen)
		}
		return w.Code
	}

	for pattern, path := range doc.Paths.Map() {
		queries := []string{"", "wrong=1"}
		for _, p := range path.Get.Parameters {
			queries = append(queries, map[string][]string{"at": {"at=2026-03-09", "at=2026-03-09T05:00:00Z", "at=2020-01-01"}, "limit": {"limit=1"}}[p.Value.Name]...)
			for _, value := range p.Value.Schema.Value.Enum {
				queries = append(queries, p.Value.Name+"="+value.(string))
			}
		}
		answered := map[string]bool{}
		for _, name := range []string{"id-1", "old-ada", "new@example.com", guest, salesID, unlistedID, financeID, "1", "2", "3", "4", "nothing"} {
			target := strings.NewReplacer("{user}", name, "{id}", name, "{number}", name).Replace(pattern)
			for _, query := range queries {
				answered[query] = check(pattern, target+"?"+query) == http.StatusOK || answered[query]
			}
			if target == pattern {
				break
			}
		}
		for query, ok := range answered {
			if ok == (query == "wrong=1") {
				t.Errorf("%s?%s is answered: %t", pattern, query, ok)
			}
		}
	}
	_ = f.store.Close()
	if code := check("/api/v1/changes", "/api/v1/changes"); code != http.StatusInternalServerError {
		t.Errorf("a closed store gives %d", code)
	}
	if len(unseen) > 0 {
		t.Errorf("no answer has these described fields: %q", slices.Sorted(maps.Values(unseen)))
	}
}
