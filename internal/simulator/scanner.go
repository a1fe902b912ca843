package simulator

import (
	"encoding/json"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"
)

const (
	scannerPath = "/v1.0/myorg/admin/workspaces/"
	maxBatch    = 100
	maxScans    = 16
)

// scan is one batch of workspaces that the scanner was asked for.
type scan struct {
	id            string
	batch         []string
	started, asOf time.Time
	users, fails  bool
}

func (t *Tenant) resultLife() time.Duration { return 24 * t.opts.Window }

// PeakScans returns the most scans that have run at once.
func (t *Tenant) PeakScans() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.peakScans
}

// readBatch returns nothing for a body that is not a batch.
func readBatch(r *http.Request) []string {
	var body struct{ Workspaces []string }
	if r.Body == nil || json.NewDecoder(io.LimitReader(r.Body, 1<<20)).Decode(&body) != nil {
		return nil
	}
	for i, id := range body.Workspaces {
		body.Workspaces[i] = strings.ToLower(id)
	}
	return body.Workspaces
}

func (t *Tenant) routeScan(c *call, api API) {
	c.api = api
	id := path.Base(c.URL.Path)
	for _, s := range slices.Backward(t.scans) {
		if s.id == id && time.Since(s.started) <= t.resultLife() {
			c.scan, c.batch = s, s.batch
			return
		}
	}
}

func (t *Tenant) serveModified(c *call) reply {
	var since time.Time
	if c.query.Has("modifiedSince") {
		var err error
		since, err = time.Parse(time.RFC3339, c.query.Get("modifiedSince"))
		if age := time.Since(since); err != nil || age < 30*time.Minute || age > 30*24*time.Hour {
			return c.refuse(http.StatusBadRequest, "InvalidRequest", "modifiedSince must be between 30 minutes and 30 days back.")
		}
	}
	noPersonal, noInactive := c.flag("excludePersonalWorkspaces"), c.flag("excludeInActiveWorkspaces")
	b := []byte{'['}
	for _, w := range t.workspaces {
		if w.Personal && noPersonal || w.deleted && noInactive || w.modifiedAt.Before(since) || c.hasIn(MissingWorkspace, w.ID) {
			continue
		}
		b = append(c.appendField(append(comma(b), '{'), "id", w.ID), '}')
	}
	return jsonReply(http.StatusOK, append(b, ']'))
}

func (c *call) flag(name string) bool { return strings.EqualFold(c.query.Get(name), "true") }

func (t *Tenant) serveGetInfo(c *call) reply {
	if len(c.batch) == 0 || len(c.batch) > maxBatch || !strings.HasPrefix(c.Header.Get("Content-Type"), "application/json") {
		return c.refuse(http.StatusBadRequest, "InvalidRequest", "The body must be JSON with 1 to 100 workspaces.")
	}
	now, running := time.Now(), 0
	for len(t.scans) > 0 && now.Sub(t.scans[0].started) > t.resultLife() {
		t.scans = t.scans[1:]
	}
	for running < len(t.scans) && now.Sub(t.scans[len(t.scans)-1-running].started) < t.opts.ScanTime {
		running++
	}
	if running >= maxScans {
		return c.throttled(&Fault{RetryAfter: NoRetryAfter}, 0)
	}
	s := &scan{newID(t.jitter), c.batch, now, now.Add(-t.opts.SweepLag), c.flag("getArtifactUsers"), c.has(ScanFails)}
	t.scans, t.swept, t.peakScans = append(t.scans, s), true, max(t.peakScans, running+1)
	for _, id := range s.batch {
		if w := t.workspaceByID[id]; w != nil {
			w.sweptAt = now
		}
	}
	answer := c.scanStatus(http.StatusAccepted, s, "NotStarted")
	answer.header.Set("Location", foreignHost+scannerPath+"scanStatus/"+s.id)
	return answer
}

// serveScan answers for the status or the result of a scan.
func (t *Tenant) serveScan(c *call) reply {
	if c.scan == nil {
		return c.refuse(http.StatusNotFound, "PowerBIEntityNotFound", "There is no such scan.")
	}
	status := "Succeeded"
	switch running := time.Since(c.scan.started) < t.opts.ScanTime; {
	case running && c.has(OddStatus):
		status = "Queued"
	case running:
		status = "Running"
	case c.scan.fails:
		status = "Failed"
	}
	switch {
	case c.api == ScanStatus:
		return c.scanStatus(http.StatusOK, c.scan, status)
	case status != "Succeeded":
		return c.refuse(http.StatusBadRequest, "InvalidRequest", "The scan has no result: it is "+status+".")
	default:
		return t.serveResult(c)
	}
}

func (c *call) scanStatus(code int, s *scan, status string) reply {
	b := c.appendField([]byte{'{'}, "id", s.id)
	b = c.appendField(b, "createdDateTime", s.started.UTC().Format(scannerTime))
	return jsonReply(code, append(c.appendField(b, "status", status), '}'))
}
