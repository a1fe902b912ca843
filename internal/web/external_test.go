package web_test

import (
	"strings"
	"testing"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/web"
)

func TestExternalURLIsReadyForARoute(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "",
		"http://localhost:19780":        "http://localhost:19780",
		"HTTPS://example.com/":          "https://example.com",
		"https://example.com/a b/<c>//": "https://example.com/a%20b/%3Cc%3E",
		"http://[::1]:19780/fabric":     "http://[::1]:19780/fabric",
	} {
		var got web.ExternalURL
		if err := got.Set(text); err != nil || got.String() != want {
			t.Errorf("%q: got %q, %v, want %q", text, got, err, want)
		}
	}
}

func TestBadExternalURLIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"example.com":                      "whole URL",
		"localhost:19780":                  "whole URL",
		"/fabric":                          "whole URL",
		"http://:19780":                    "whole URL",
		"ftp://example.com":                "whole URL",
		"https://ada:hunter2@exa mple.com": "whole URL",
		"https://ada:hunter2@example.com":  "password",
		"https://example.com/?":            "query",
		"https://example.com/#top":         "fragment",

		"https://example.com/" + strings.Repeat("a", 181): "too long",
	} {
		err := new(web.ExternalURL).Set(text)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want an error about %q", text, err, want)
		}
	}
}
