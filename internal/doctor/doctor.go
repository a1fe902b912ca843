// Package doctor tries everything that the exporter depends on, once, and says
// what is wrong and how to mend it.
package doctor

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/config/textfile"
	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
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
	inventoryLine = "inventory"
	accessLine    = "access API"
	activityLine  = "activity log"
)

// run is one run of doctor, with what its checks have learnt so far.
type run struct {
	Options
	report

	cfg    *config.Config
	users  []watch.User // those in the config, then members of its groups
	caller microsoft.Caller

	store         *store.Store // nil without a readable database
	currentFormat bool         // whether it has this release's tables
	inUse         bool         // whether an exporter has it
	ownStore      bool         // whether it may be written
	shared        *sharedFile  // nil where there is no database
	apis          map[microsoft.Name]*api
}

// Run prints the checklist, and reports whether no check failed. It can run
// beside an exporter.
func Run(ctx context.Context, opts Options) (ok bool) {
	r := &run{Options: opts, report: report{out: opts.Out}, apis: map[microsoft.Name]*api{}}
	configured := r.checkConfig()
	r.shared = openSharedFile(ctx, r.StoragePath, func() { fmt.Fprintln(r.Out, "Waiting for another run of doctor to end.") })
	if r.shared != nil {
		defer r.shared.close()
	}
	r.checkStorage()
	if r.store != nil {
		defer r.store.Close()
	}

	var obstacle string
	if !configured {
		obstacle = "needs a valid config"
		r.skip(signInLine, obstacle)
	} else if !r.checkSignIn(ctx) {
		obstacle = "needs a sign-in"
	}
	// A check of an API gets it from r.open, and passes errors to r.failCall.
	for _, check := range []struct {
		line string
		run  func(context.Context)
	}{
		{directoryLine, r.checkDirectory}, // These two find users for the third.
		{inventoryLine, r.checkInventory},
		{accessLine, r.checkAccess},
		{activityLine, r.checkActivity},
	} {
		if obstacle != "" {
			r.skip(check.line, obstacle)
		} else {
			check.run(ctx)
		}
	}
	if configured {
		r.reportListed(ctx)
	}
	return r.summarize()
}

func (r *run) checkConfig() bool {
	cfg, err := config.Load(r.ConfigFile)
	var lists *watch.Lists
	if err == nil {
		lists, err = watch.ReadLists(cfg)
	}
	if err != nil {
		r.fail(configLine, err.Error(), advice{})
		return false
	}
	r.cfg, r.users = cfg, lists.Roster().Users
	r.pass(configLine, fmt.Sprintf("%s has %s with %s and %s", r.ConfigFile,
		textfile.Count(len(cfg.Watch), "watch list"), textfile.Count(len(r.users), "user"), textfile.Count(len(r.groups()), "group")))
	for _, warning := range slices.Concat(cfg.Warnings(), lists.Warnings()) {
		r.warn(configLine, warning, advice{})
	}
	return true
}
