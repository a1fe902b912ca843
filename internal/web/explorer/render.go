package explorer

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/access/finding"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/clock"
)

//go:embed templates static
var files embed.FS

// parseTemplates returns each page's template by name.
func parseTemplates(c clock.Clock) (map[string]*template.Template, error) {
	funcs := template.FuncMap{
		"ago":            func(t timestamp) string { return ago(c.Now().Sub(t.Time)) },
		"number":         number,
		"plural":         plural,
		"join":           join,
		"has":            slices.Contains[[]string],
		"isDate":         func(text string) bool { return len(text) <= len(time.DateOnly) },
		"kinds":          kinds,
		"statuses":       statuses,
		"userPath":       userPath,
		"words":          words,
		"findingKinds":   finding.Kinds,
		"grantKinds":     grantKinds,
		"principalTypes": principalTypes,
		"typeWords":      typeWords,
		"because":        because,
	}
	shared, err := template.New("layout.html").Funcs(funcs).ParseFS(files, "templates/layout.html", "templates/parts/*.html")
	if err != nil {
		return nil, err
	}
	templates := map[string]*template.Template{}
	pages, _ := fs.Glob(files, "templates/*.html") // fails only on a bad pattern
	for _, file := range pages {
		t, err := shared.Clone()
		if err == nil {
			templates[strings.TrimSuffix(filepath.Base(file), ".html")], err = t.ParseFS(files, file)
		}
		if err != nil {
			return nil, err
		}
	}
	return templates, nil
}

// render writes a whole page or nothing.
func (r *request) render(code int, name string, page any) error {
	var body bytes.Buffer
	if err := r.templates[name].Execute(&body, page); err != nil {
		return err
	}
	r.write(code, "text/html; charset=utf-8", body.Bytes())
	return nil
}

func serveStatic(w http.ResponseWriter, in *http.Request) {
	name := in.PathValue("file")
	data, err := files.ReadFile("static/" + name)
	if err != nil {
		http.NotFound(w, in)
		return
	}
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(data)))
	http.ServeContent(w, in, name, time.Time{}, bytes.NewReader(data))
}

func (r *request) errorPage(p *problem) error {
	return r.render(p.Status, "error", struct {
		frame
		Problem *problem
	}{r.frame("", http.StatusText(p.Status)), p})
}
