package e2e

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// goFacts are what a program can rely on in the public packages, much as Go
// lists its own API.
func goFacts(t *testing.T) (facts []string) {
	binary(t) // makes go test drop its cached result when a source changes
	list := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}", "./fabric", "./collector")
	list.Dir, list.Stderr = source(), os.Stderr
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(file) }).Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				for _, fact := range objectFacts(pkg.Scope().Lookup(name)) {
					facts = append(facts, pkg.Name()+"."+name+" "+fact)
				}
			}
		}
	}
	return facts
}

func objectFacts(o types.Object) []string {
	switch o := o.(type) {
	case *types.Const:
		return []string{"const " + typeText(o.Type()) + " = " + o.Val().ExactString()}
	case *types.Var:
		return []string{"var " + typeText(o.Type())}
	case *types.TypeName:
		return typeFacts(o.Type())
	}
	return []string{typeText(o.Type())}
}

func typeFacts(t types.Type) (facts []string) {
	if s, ok := t.Underlying().(*types.Struct); ok {
		facts = append(facts, "type struct")
		for field := range s.Fields() {
			if field.Exported() {
				facts = append(facts, "field "+field.Name()+" "+typeText(field.Type()))
			}
		}
	} else {
		// An interface is one fact, since a further method breaks its implementations.
		facts = append(facts, "type "+typeText(t.Underlying()))
	}
	if types.Comparable(t) {
		facts = append(facts, "is comparable")
	}
	for receiver, of := range map[string]types.Type{"method": t, "pointer method": types.NewPointer(t)} {
		for method := range types.NewMethodSet(of).Methods() {
			if method.Obj().Exported() {
				facts = append(facts, receiver+" "+method.Obj().Name()+" "+typeText(method.Type()))
			}
		}
	}
	return facts
}

// typeText leaves out the names of a function's parameters, which may change.
func typeText(t types.Type) string {
	if s, ok := t.(*types.Signature); ok {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			vars := slices.Collect(tuple.Variables())
			for i, v := range vars {
				vars[i] = types.NewParam(token.NoPos, nil, "", v.Type())
			}
			return types.NewTuple(vars...)
		}
		t = types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}
