package layout

import (
	"go/ast"
	"go/token"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/posterior"
)

// mayNameModels lists the folders that define the models, measure them or show their use.
var mayNameModels = []string{"posterior", "tools", "examples"}

// A fitted distribution answers for itself. Code that asked which model it has would need a change for each new one.
func TestOnlyPosteriorKnowsTheModels(t *testing.T) {
	for _, file := range parseRepository(t) {
		if within(file.path, mayNameModels...) || strings.HasSuffix(file.path, "_test.go") {
			continue
		}
		for _, position := range file.find(namesModel) {
			t.Errorf("%s: this names a model or its intercept; ask package posterior for what is needed instead", position)
		}
	}
}

func TestNamesModel(t *testing.T) {
	checkRule(t, namesModel, map[string]bool{
		`_, ok := m.(posterior.Poisson)`:     true,
		`if name == "normal" {}`:             true,
		`switch name { case "a", "gamma": }`: true,
		`const joint = "mvnormal"`:           true,
		`_ = params[0].Name != "intercept"`:  true,
		`var m posterior.Model`:              false,
		`const sensitivity = "normal"`:       false,
		`print("try lognormal")`:             false,
	})
}

// ordinaryWords are the names of models that mean other things too, such as a sensitivity. They may be written, but
// only compared with through a constant that says what is meant.
var ordinaryWords = []string{"normal", "gamma"}

// namesModel reports whether a node names a model's type, a model or the intercept of a regression.
func namesModel(node ast.Node) bool {
	isOrdinaryWord := func(e ast.Expr) bool { return slices.Contains(ordinaryWords, stringValue(e)) }
	switch node := node.(type) {
	case *ast.SelectorExpr:
		pkg, ok := node.X.(*ast.Ident)
		return ok && pkg.Name == "posterior" && isModelType(node.Sel.Name)
	case *ast.BasicLit:
		text := stringValue(node)
		isName := text == "intercept" || text == "mvnormal" || slices.Contains(posterior.Names(), text)
		return isName && !isOrdinaryWord(node)
	case *ast.BinaryExpr:
		compares := node.Op == token.EQL || node.Op == token.NEQ
		return compares && (isOrdinaryWord(node.X) || isOrdinaryWord(node.Y))
	case *ast.CaseClause:
		return slices.ContainsFunc(node.List, isOrdinaryWord)
	}
	return false
}

func isModelType(typeName string) bool {
	return slices.ContainsFunc(posterior.Names(), func(name string) bool {
		model, ok := posterior.Lookup(name)
		return ok && reflect.TypeOf(model).Name() == typeName
	})
}

// stringValue returns the text of a string literal, and "" for any other expression.
func stringValue(e ast.Expr) string {
	literal, ok := e.(*ast.BasicLit)
	if !ok || literal.Kind != token.STRING {
		return ""
	}
	text, _ := strconv.Unquote(literal.Value) // The parser has checked the quoting.
	return text
}
