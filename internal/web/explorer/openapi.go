package explorer

import (
	_ "embed"
	"net/http"

	"go.yaml.in/yaml/v3"
)

// openAPI is kept as YAML, whose anchors say each field once.
//
//go:embed openapi.yaml
var openAPI []byte

func (r *request) openAPI() error {
	var description map[string]any
	if err := yaml.Unmarshal(openAPI, &description); err != nil {
		return err
	}
	delete(description, "x-parts")
	return r.writeJSON(http.StatusOK, description)
}
