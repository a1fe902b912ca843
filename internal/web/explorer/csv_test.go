package explorer

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestCSV(t *testing.T) {
	const (
		holdings = "user,access,item_name,type,item_id,permissions,privileged_permissions,unconfirmed_losses," +
			"object_id,watchlist,guest,status,last_success_utc,limited_to_types,workspace_id,workspace,sensitivity,paths,mail,unknown_because\n"
		odd     = `"'=1+1;'@x ""é"" <script>alert(1)</script>",Gadget,` + oddID
		adaOdd  = "ada@example.com,held," + odd + ",Read,,,id-1,staff,false,ok,2026-03-10 10:00:00,,,,,,,\n"
		newUser = "new@example.com,unknown,,,,,,,id-5,staff,false,not_scanned,,,,,,,,before_baseline\n"
		typo    = "typo@example.com,unknown,,,,,,,id-7,staff,false,failing,,,,,,,,before_baseline\n"
	)
	f := newFixture(t)
	for target, want := range map[string]string{
		"users/id-1/items?": holdings +
			"ada@example.com,held,Sales,Lakehouse," + salesID + `,"Read, Write",Write,,id-1,staff,false,ok,2026-03-10 10:00:00,,,,,,,` + "\n" + adaOdd,
		"users/id-1/items?q=nothing":     holdings,
		"users/new@example.com/items?":   holdings + newUser,
		"users/typo@example.com/items?":  holdings + typo,
		"users/empty@example.com/items?": holdings + "empty@example.com,none,,,,,,,id-2,staff,false,no_access,2026-03-10 10:00:00,,,,,,,\n",
		"items/" + oddID + "/users?": holdings + adaOdd +
			"narrow@example.com,unknown,,,,,,,id-4,staff,false,ok,2026-03-10 10:00:00,Lakehouse,,,,,,type_not_listed\n" + newUser + typo,
		"items/" + oddID + "/users?q=typo": holdings + typo,
		"items?type=Gadget":                "item_name,type,item_id,workspace_id,workspace,sensitivity\n" + odd + ",,,\n",
		"users?status=failing": "user,object_id,watchlist,guest,status,last_success_utc,limited_to_types," +
			"item_count,privileged_item_count,last_attempt_utc,last_error,confirming_loss,queued,mail\n" +
			"stale@example.com,id-6,staff,false,failing,2026-03-10 10:00:00,,1,1,2026-03-10 10:00:00,Fabric did not answer,false,false,\n" +
			"typo@example.com,id-7,staff,false,failing,,,,,2026-03-10 11:00:00,Fabric does not know this user,false,false,\n",
		"changes?kind=granted": "found_at_utc,previous_scan_utc,user,kind,permission,privileged,item_name,type,item_id,object_id,watched,id," +
			"workspace_id,workspace,sensitivity,paths,finding,actor,new_item,mail\n" +
			"2026-03-05 09:00:00,2026-03-05 01:00:00,ada@example.com,granted,Read,false," + odd + ",id-1,true,2,,,,,,,,\n",
	} {
		want = "\xef\xbb\xbf" + strings.ReplaceAll(want, "\n", "\r\n")
		if got := f.get("/api/v1/"+target+"&format=csv", http.StatusOK); got != want {
			t.Errorf("%s:\n got %q\nwant %q", target, got, want)
		}
	}

	header := f.request("/api/v1/users/" + guest + "/items?format=csv").Header()
	mustHave(t, "the header", header.Get("Content-Type")+" "+header.Get("Content-Disposition"),
		`text/csv; charset=utf-8 attachment; filename="fabric-holdings-guest_example.org_ext_@example.com-2026-03-10.csv"`)
}

func TestDefuse(t *testing.T) {
	for text, want := range map[string]string{
		"":                "",
		"Q1 - Q2; A+B=C":  "Q1 - Q2; A+B=C",
		"ada@example.com": "ada@example.com",
		"=A1":             "'=A1",
		"+1":              "'+1",
		"-1":              "'-1",
		"@SUM(A1)":        "'@SUM(A1)",
		"＝A1":             "'＝A1",
		" \x00\u200b=A1":  " \x00\u200b'=A1",
		"\t=A1":           "\t'=A1",
		"a\r\n=A1":        "a\r\n'=A1",
		`a;"=A1";-2`:      `a;"'=A1";'-2`,
	} {
		if got := defuse(text); got != want {
			t.Errorf("defuse(%q) = %q, want %q", text, got, want)
		}
	}
}

// batchWriter calls a function whenever a download extends its deadline, which
// is between reading a batch and writing it.
type batchWriter struct {
	http.ResponseWriter
	onBatch func(deadline time.Time)
}

func (w batchWriter) SetWriteDeadline(t time.Time) error { w.onBatch(t); return nil }
func (w batchWriter) Unwrap() http.ResponseWriter        { return w.ResponseWriter }

// severalBatches has a batch end between the second and third holding of a user.
func severalBatches(t *testing.T) *fixture {
	f := emptyFixture(t)
	for i := range batchRows - 2 {
		f.watch(fmt.Sprintf("a%04d@example.com", i))
	}
	f.scanned("last@example.com", reports(3))
	return f
}

func TestADownloadIsCompleteAndHoldsNothingWhileItWrites(t *testing.T) {
	f, w, written := severalBatches(t), httptest.NewRecorder(), 0
	queries := f.handler.(*explorer).queries
	f.handler.ServeHTTP(batchWriter{w, func(deadline time.Time) {
		written++
		if !deadline.After(time.Now()) || !queries.TryAcquire(maxQueries) {
			t.Fatalf("batch %d is written with the deadline %v, or during a query", written, deadline)
		}
		queries.Release(maxQueries)
	}}, httptest.NewRequest(http.MethodGet, "/api/v1/holdings?format=csv", nil))

	if lines := strings.Count(w.Body.String(), "\r\n"); lines != 1+batchRows+1 || written != 2 {
		t.Errorf("got %d lines in %d batches, want %d in 2", lines, written, batchRows+2)
	}
	mustHave(t, "the file", w.Body.String(), "Report 000", "Report 001", "Report 002")
}

func TestADownloadThatFailsDoesNotLookComplete(t *testing.T) {
	f := severalBatches(t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.handler.ServeHTTP(batchWriter{w, func(time.Time) { _ = f.store.Close() }}, r)
	}))
	response, err := server.Client().Get(server.URL + "/api/v1/holdings?format=csv")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	server.Close()

	if !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("the download ends with %v", err)
	}
	if !strings.HasSuffix(string(body), "\r\n"+incomplete+"\r\n") {
		t.Errorf("the file ends with %q", body[max(0, len(body)-200):])
	}
	mustHave(t, "the log", f.log.String(), "database is closed")
}
