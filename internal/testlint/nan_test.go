// Package testlint checks the module's own tests.
package testlint

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func contains(root ast.Node, match func(ast.Node) bool) (found bool) {
	for node := range ast.Preorder(root) {
		found = found || match(node)
	}
	return found
}

func calls(name *regexp.Regexp) func(ast.Node) bool {
	return func(node ast.Node) bool {
		call, ok := node.(*ast.CallExpr)
		return ok && name.MatchString(types.ExprString(call.Fun))
	}
}

var (
	failure   = calls(regexp.MustCompile(`^(t|b|f|tb)\.(Error|Fatal|Fail)(f|Now)?$`))
	floatCall = calls(regexp.MustCompile(`^(math\.(Abs|Sqrt|Hypot|Log|Exp|Pow)|floats\.(Distance|Norm))$`))
)

// floating reports whether a node is plainly a float. Types would tell more, but take seconds to load.
func floating(node ast.Node) bool {
	literal, ok := node.(*ast.BasicLit)
	return ok && literal.Kind == token.FLOAT || floatCall(node)
}

// blind returns the comparisons in a condition that a NaN would turn away from the outcome want.
func blind(condition ast.Expr, want bool) []ast.Expr {
	switch e := ast.Unparen(condition).(type) {
	case *ast.UnaryExpr:
		if e.Op == token.NOT {
			return blind(e.X, !want)
		}
	case *ast.BinaryExpr:
		switch e.Op {
		case token.LAND, token.LOR:
			return append(blind(e.X, want), blind(e.Y, want)...)
		case token.LSS, token.LEQ, token.GTR, token.GEQ:
			if want && contains(e, floating) {
				return []ast.Expr{e}
			}
		}
	}
	return nil
}

// passingOnNaN returns the comparisons of floats that must be true for a test to fail.
func passingOnNaN(root ast.Node) (found []ast.Expr) {
	fails := func(s ast.Stmt) bool {
		call, ok := s.(*ast.ExprStmt)
		return ok && failure(call.X)
	}
	for node := range ast.Preorder(root) {
		switch s := node.(type) {
		case *ast.IfStmt:
			if slices.ContainsFunc(s.Body.List, fails) {
				found = append(found, blind(s.Cond, true)...)
			}
		case *ast.CaseClause:
			for _, condition := range s.List {
				if slices.ContainsFunc(s.Body, fails) {
					found = append(found, blind(condition, true)...)
				}
			}
		}
	}
	return found
}

func TestComparisonsFailOnNaN(t *testing.T) {
	const root = "../.."
	files, checked := token.NewFileSet(), 0
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if name := entry.Name(); entry.IsDir() && path != root && (name[0] == '.' || name == "build" || name == "testdata") {
			return filepath.SkipDir
		}
		// Helpers for tests are in packages such as modeltest.
		if filepath.Ext(path) != ".go" || !strings.HasSuffix(path, "_test.go") && !strings.HasSuffix(filepath.Dir(path), "test") {
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		checked++
		for _, e := range passingOnNaN(file) {
			t.Errorf("%v: %s is false for NaN, so the test would pass; negate what must hold, as in !(gap <= tolerance)",
				files.Position(e.Pos()), types.ExprString(e))
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d files, with error %v", checked, err)
	}
}

func TestWhichComparisonsAreFound(t *testing.T) {
	for body, want := range map[string]int{
		"if math.Abs(a-b) > tol { t.Error() }":                     1,
		"if err != nil || tol < math.Abs(a-b) { t.Fatalf(``) }":    1,
		"if ratio < 0.9 || ratio > 1.1 { t.Fail() }":               2,
		"switch { case max(a, math.Abs(b)) >= tol: t.Errorf(``) }": 1,
		"if !(math.Abs(a-b) <= tol) { t.Error() }":                 0,
		"if !(0.9 <= ratio && ratio <= 1.1) { t.Error() }":         0,
		"if calls > 4 { t.Error() }":                               0,
		"if math.Abs(a) > 1 { continue }":                          0,
	} {
		e, err := parser.ParseExpr("func() { " + body + " }")
		if err != nil {
			t.Fatal(err)
		}
		if got := len(passingOnNaN(e)); got != want {
			t.Errorf("%s: found %d, want %d", body, got, want)
		}
	}
}
