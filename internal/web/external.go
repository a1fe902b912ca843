package web

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/label"
)

// ExternalURL is where people reach the exporter, with no slash at the end, or
// empty. It is the value of --web.external-url.
type ExternalURL string

// Set accepts a URL to which a route can be appended, and that may be shown to
// whoever reads the metrics. Its errors never repeat the text, which may hold a password.
func (e *ExternalURL) Set(text string) error {
	if text == "" {
		*e = ""
		return nil
	}
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return errors.New("--web.external-url must be a whole URL, such as https://fabric-access.example.com")
	case u.User != nil:
		return errors.New("--web.external-url must have no user or password, since it is shown in metrics and alerts")
	case strings.ContainsAny(text, "?#"):
		return errors.New("--web.external-url must have no query and no fragment")
	}
	text = strings.TrimRight(u.String(), "/")
	if label.Value(text) != text {
		return fmt.Errorf("--web.external-url is too long for a label, at %d bytes", len(text))
	}
	*e = ExternalURL(text)
	return nil
}

func (e ExternalURL) String() string { return string(e) }

// Info returns the metric from which the alerting rules take the URL.
func (e ExternalURL) Info(program string) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name:        program + "_web_info",
		Help:        "Always 1. The label is --web.external-url, from which alerts make their links.",
		ConstLabels: prometheus.Labels{"external_url": string(e)},
	}, func() float64 { return 1 })
}
