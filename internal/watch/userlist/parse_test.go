package userlist

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	ada = "ada@contoso.com"
	bob = "bob@contoso.com"
	id1 = "0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11"
	id2 = "1b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e22"
)

// samples returns the files of testdata, which all list the same users.
func samples(tb testing.TB) map[string][]byte {
	tb.Helper()
	paths, _ := filepath.Glob("testdata/[a-z]*.*")
	if len(paths) == 0 {
		tb.Fatal("no samples")
	}
	files := map[string][]byte{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		files[path] = data
	}
	return files
}

func TestEveryExportGivesTheUsersOfThePlainList(t *testing.T) {
	want := []string{ada, "sean.o'brien@contoso.com", "zoe_fabrikam.com#ext#@contoso.onmicrosoft.com"}
	for path, data := range samples(t) {
		got, err := Parse(data, path)
		warnings := 0
		if filepath.Base(path) == "excel.csv" {
			warnings = 1 // Its title names somebody.
		}
		if err != nil || !slices.Equal(got.Users, want) || len(got.Warnings) != warnings {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}

func TestFormsOfAdaAndBob(t *testing.T) {
	for name, text := range map[string]string{
		"repeats and letter case":       "ADA@contoso.com\nbob@contoso.com\nada@Contoso.com",
		"comments":                      "# staff\n#eve@contoso.com\nada@contoso.com # left, eve@contoso.com asked\nbob@contoso.com",
		"invisible characters":          "\u200bada@contoso.com\u00a0\n\tbob@contoso.com \n",
		"quoted, trailing separators":   "\"ada@contoso.com\",\n'bob@contoso.com';\n",
		"one line":                      "ada@contoso.com; bob@contoso.com;\n",
		"from a mail program":           `"Sample, Ada" <ada@contoso.com>; Bob <mailto:bob@contoso.com>`,
		"no header, one user a row":     "Ada,ada@contoso.com,ada@contoso.com\nBob,bob@contoso.com,\n",
		"separator line":                "sep=;\nada@contoso.com\nbob@contoso.com\n",
		"tabs":                          "Name\tuser_principal_name\nSample, Ada\tada@contoso.com\n\tbob@contoso.com\n",
		"Markdown":                      "| Name | UPN |\n|:--|---|\n| Ada | ada@contoso.com |\n| Bob | bob@contoso.com |\n",
		"spaces around quotes":          "\"Name\" , \"UPN\" \n \"a,b\" , \"ada@contoso.com\" \n\"\",\"bob@contoso.com\"",
		"cell of several lines":         "Note,UPN\n\"x\neve@contoso.com\n\",ada@contoso.com\n,bob@contoso.com\n",
		"title that is a heading":       "Members\n\nMail,UPN\neve@contoso.com,ada@contoso.com\n,bob@contoso.com\n",
		"joined exports":                "UPN,Name\nada@contoso.com,Ada\n#TYPE User\nupn,name\nbob@contoso.com,Bob\n",
		"mail alone":                    "ID,User,Email address\n1,Ada,ada@contoso.com\n2,Bob,bob@contoso.com\n",
		"mail where the UPN is empty":   "UPN,Mail\nada@contoso.com,eve@contoso.com\n,bob@contoso.com\n",
		"manager is not the user":       "Manager UPN,UPN\neve@contoso.com,ada@contoso.com\neve@contoso.com,bob@contoso.com\n",
		"row numbers":                   "#,UPN\n1,ada@contoso.com\n2,bob@contoso.com\n",
		"name that starts with #":       "Name,UPN\n#1 Ada,ada@contoso.com\n# a remark\nBob,bob@contoso.com\n",
		"row commented out":             "UPN,Name\nada@contoso.com,Ada\n#eve@contoso.com,Eve\nbob@contoso.com,Bob\n",
		"type of another meaning":       "UPN,Type\nada@contoso.com,Employee\nbob@contoso.com,Contractor\n",
		"type that sounds like no user": "UPN,Type\nada@contoso.com,Application\nbob@contoso.com,Primary contact\n",
		"Graph's types":                 "@odata.type,mail\n#microsoft.graph.user,ada@contoso.com\n#microsoft.graph.group,all@contoso.com\n#microsoft.graph.user,bob@contoso.com\n",
		"table in colour":               "\x1b[32;1mName\x1b[0m \x1b[32;1mUPN\x1b[0m\n\x1b[32;1m---- ---\x1b[0m\nAda  ada@contoso.com\nBob  bob@contoso.com\n",
		"template without its header":   "version:v1.0\nExample: " + id1 + "\nada@contoso.com\nbob@contoso.com\n",
		"table of one column":           "UserPrincipalName\n-----------------\nada@contoso.com\nbob@contoso.com\n",
		"table with wide characters":    "Name     UserPrincipalName\n----     -----------------\n見本太郎 ada@contoso.com\nBob      bob@contoso.com\n",
	} {
		got, err := Parse([]byte(text), "f")
		if err != nil || !slices.Equal(got.Users, []string{ada, bob}) || got.Warnings != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestObjectIDs(t *testing.T) {
	for _, text := range []string{
		ada + "\n{" + strings.ToUpper(id1) + "}\n",
		"objectId,userPrincipalName,mail,objectType\n" + id2 + "," + ada + ",,user\n" + id1 + ",,eve@contoso.com,user\n",
	} {
		if got, err := Parse([]byte(text), "f"); err != nil || !slices.Equal(got.Users, []string{ada, id1}) {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"\nOur contractors\n" + ada:                           `f: line 2: "Our contractors" is no user, and was taken for a title`,
		"UPN,Name\n" + ada + ",Ad\xe1\nzo\xeb@contoso.com,":   `f: line 3: the file is not in UTF-8, so "zoë@contoso.com" was read as Windows-1252`,
		"Ada," + ada + "\nName,UPN\nBob," + bob:               `f: line 1: "Ada,ada@contoso.com" stands above the header`,
		"Users;\n" + ada + ";" + bob + "\n" + id1 + ";" + id2: `f: line 2: "bob@contoso.com" is in a column without a heading`,
		"# nobody at present\n":                               "f: the file lists no users",
		"userPrincipalName,id\n":                              "f: the file lists no users",
	} {
		got, err := Parse([]byte(text), "f")
		if err != nil || len(got.Warnings) != 1 || !strings.HasPrefix(got.Warnings[0], want) {
			t.Errorf("%q: got %q, %v; want the warning %q", text, got, err, want)
		}
	}
}

func TestRowsOfAnUnknownTypeAreSkippedWithOneWarning(t *testing.T) {
	got, err := Parse([]byte("id,UPN,Type\n,"+ada+",Benutzer\n"+id1+",,Gruppe\n"+id2+",,Gruppe\n"), "f")
	if err != nil || !slices.Equal(got.Users, []string{ada}) || len(got.Warnings) != 1 ||
		!strings.HasPrefix(got.Warnings[0], `f: line 3: rows of the type "Gruppe" with no UPN are skipped`) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestMistakes(t *testing.T) {
	for _, tc := range []struct{ text, want string }{
		{"", "the file is empty"},
		{"PK\x03\x04", "this is an Excel workbook or another binary document, not text: save it as CSV"},
		{ada + "\n\nbob\n", `line 3: "bob" is neither`},
		{"ada.contoso.com\n" + bob, `line 1: "ada.contoso.com" is neither`},
		{"ada@contoso\n" + bob, `line 1: "ada@contoso" is neither`},
		{id1[:35] + "\n" + bob, `line 1: "` + id1[:35] + `" is neither`},
		{"Ada Sample\n", `line 1: "Ada Sample" is neither`},
		{ada + "\nuser\n" + bob, `line 2: "user" is neither`},
		{ada + ";bob@contoso\n" + id1, `line 1: "bob@contoso" is neither`},
		{ada + ";bob;eve@contoso.com", `line 1: "bob" is neither`},
		{ada + "," + id1 + "\n" + bob + "," + id2, "line 1: the row names both"},
		{"UPN,User principal name\n" + ada + "," + bob, "line 2: columns of the same kind name both"},
		{"UPN,Mail\nada," + ada, `line 2: "ada" is neither`},
		{"Name,UPN\n\"a\nb\"," + ada + "\nBob,\n", "line 4: the row has no user principal name"},
		{"Name,Mail,UPN\nSample, Ada,eve@contoso.com," + ada, "line 2: the row has 4 cells and the header 3"},
		{"UPN,Name\n" + ada + ",\"Ada\n" + bob + ",Bob\n", `line 2: a quotation mark (") is not closed`},
		{"UPN,Name\n" + ada + ",\"Ada\n" + bob + ",\"Bob\"\n", `line 2: a quotation mark (") is not closed`},
		{"Name UserPrincipalName\n---- -----------------\nAda  ada.sample@cont...", `line 3: "ada.sample@cont..." was cut short`},
		{ada + "\nabc8Q~SampleSampleSampleSampleSample_0", "line 2: the value is neither"},
	} {
		got, err := Parse([]byte(tc.text), "f")
		if err == nil || !strings.HasPrefix(err.Error(), "f: "+tc.want) {
			t.Errorf("%q: got %q, %v; want %q", tc.text, got, err, tc.want)
		}
	}
}

func TestTooManyUsers(t *testing.T) {
	// Starting next to the limit spares parsing 100,000 rows.
	p := parser{users: make([]string, MaxUsers-1), seen: map[string]bool{}}
	p.Path = "f"
	p.plain(cursor{ada + "\n" + ada + "\n" + bob + "\nnot read\n", 1})
	if err := p.Err(); !errors.Is(err, ErrTooMany) || err.Error() != "f: line 3: "+ErrTooMany.Error() {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, data := range samples(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Parse(data, "f")
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f: ") {
				t.Fatalf("the error does not name the file: %v", err)
			}
			return
		}
		seen := map[string]bool{}
		for _, user := range file.Users {
			if normal, ok := Normalize(user); !ok || normal != user || seen[user] {
				t.Fatalf("%q is no user, or is repeated, in %q", user, file.Users)
			}
			seen[user] = true
		}
		if len(file.Users) == 0 && len(file.Warnings) == 0 {
			t.Fatal("no users, and no word about it")
		}
	})
}

// BenchmarkParse shows linear growth as the same ns/row at both sizes.
func BenchmarkParse(b *testing.B) {
	for _, rows := range []int{5_000, 50_000} {
		data := []byte("displayName,userPrincipalName,mail,id,userType\r\n")
		for i := range rows {
			data = fmt.Appendf(data, "\"Sample, User %d\",User%[1]d@contoso.com,u%[1]d@contoso.com,%s,Member\r\n", i, id1)
		}
		b.Run(fmt.Sprint("rows=", rows), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if file, err := Parse(data, "f"); err != nil || len(file.Users) != rows {
					b.Fatal(len(file.Users), err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
		})
	}
}
