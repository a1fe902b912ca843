// Package doctor tries everything that the exporter depends on, once, and says
// what is wrong and how to mend it.
package doctor

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/store"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/watch"
)

// Options says what to examine.
type Options struct {
	ConfigFile, StoragePath string
	Out                     io.Writer
	// Credential and Transport replace those that the config describes.
	Credential azcore.TokenCredential
	Transport  http.RoundTripper
}

// The lines of the checklist.
const (
	configLine    = "config"
	storageLine   = "storage"
	signInLine    = "sign-in"
	directoryLine = "directory"
	accessLine    = "access API"
	activityLine  = "activity log"
)

// exam is one run, with what its checks have learnt so far.
type exam struct {
	Options
	report

	cfg      *config.Config
	users    []watch.User // those in the config, then members of its groups
	store    *store.Store // nil without a readable database
	ownStore bool         // whether it may be written
	caller   identity
}

// Run prints the checklist, and reports whether no check failed. It can run
// beside an exporter.
func Run(ctx context.Context, opts Options) (ok bool) {
	e := &exam{Options: opts, report: report{out: opts.Out}}
	configured := e.checkConfig()
	e.checkStorage()
	if e.store != nil {
		defer e.store.Close()
	}
	switch {
	case !configured:
		e.skip("needs a valid config", signInLine, directoryLine, accessLine, activityLine)
	case !e.checkSignIn(ctx):
		e.skip("needs a sign-in", directoryLine, accessLine, activityLine)
	default:
		e.checkDirectory(ctx)
		e.checkAccess(ctx)
		e.checkActivity(ctx)
	}
	return e.summarize()
}

func (e *exam) checkConfig() bool {
	cfg, err := config.Load(e.ConfigFile)
	var lists *watch.Lists
	if err == nil {
		lists, err = watch.ReadLists(cfg)
	}
	if err != nil {
		e.fail(configLine, err.Error(), advice{})
		return false
	}
	e.cfg, e.users = cfg, lists.Roster().Users
	e.pass(configLine, fmt.Sprintf("%s has %s with %s and %s", e.ConfigFile,
		textfile.Count(len(cfg.Watch), "watch list"), textfile.Count(len(e.users), "user"), textfile.Count(len(e.groups()), "group")))
	for _, warning := range slices.Concat(cfg.Warnings(), lists.Warnings()) {
		e.warn(configLine, warning, advice{})
	}
	return true
}

// report prints a checklist.
type report struct {
	out                io.Writer
	failures, warnings int
}

// advice explains a finding. Either part is empty where the finding says it.
type advice struct{ cause, fix string }

func (r *report) pass(line, text string) { r.print("ok", line, text, advice{}) }

func (r *report) warn(line, text string, a advice) {
	r.warnings++
	r.print("warn", line, text, a)
}

func (r *report) fail(line, text string, a advice) {
	r.failures++
	r.print("FAIL", line, text, a)
}

func (r *report) skip(why string, lines ...string) {
	for _, line := range lines {
		r.print("skip", line, why, advice{})
	}
}

func (r *report) print(mark, line, text string, a advice) {
	if a.cause != "" {
		text += "\nCause: " + a.cause
	}
	if a.fix != "" {
		text += "\nFix: " + a.fix
	}
	head := fmt.Sprintf("%-4s  %-12s  ", mark, line)
	fmt.Fprintln(r.out, head+strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", len(head))))
}

func (r *report) summarize() (ok bool) {
	fmt.Fprintf(r.out, "\n%s, %s.\n", textfile.Count(r.failures, "failure"), textfile.Count(r.warnings, "warning"))
	return r.failures == 0
}
