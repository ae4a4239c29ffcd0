package layout

import (
	"go/ast"
	"go/types"
	"slices"
	"testing"
)

// A reader takes the start of an if or a switch for its condition, and so misses other work that is done there.
func TestInitialisersOnlySetWhatIsTested(t *testing.T) {
	for _, file := range parseRepository(t) {
		for _, position := range file.find(hidesStatement) {
			t.Errorf("%s: the condition does not test what the initialiser sets; give that a line of its own", position)
		}
	}
}

func TestHidesStatement(t *testing.T) {
	checkRule(t, hidesStatement, map[string]bool{
		"if err := f(); err != nil {}":         false,
		"if s.x, err = f(); err != nil {}":     false,
		"if x[i] = f(); x[i] > 0 {}":           false,
		"if n++; n > 3 {}":                     false,
		"if a, b := f(), g(); a < b {}":        false,
		"switch x := f(); { case x > 0: }":     false,
		"switch x := f(); y := x.(type) {}":    false,
		"if wait(); done {}":                   true,
		"if x = f(); other {}":                 true,
		"if x := f(); other.x {}":              true,
		"if x[i] = f(); i > 0 {}":              true,
		"if a, b := f(), g(); a > 0 {}":        true,
		"if ok {} else if n++; other {}":       true,
		"switch x := f(); other { case 1: }":   true,
		"switch f(); y := x.(type) { case T:}": true,
	})
}

// hidesStatement reports whether a node is an if or a switch whose initialiser does more than set what it tests.
func hidesStatement(node ast.Node) bool {
	initialiser, conditions := splitHeader(node)
	tested := func(target ast.Expr) bool {
		return slices.ContainsFunc(conditions, func(condition ast.Node) bool { return mentions(condition, target) })
	}
	switch statement := initialiser.(type) {
	case nil:
		return false
	case *ast.IncDecStmt:
		return !tested(statement.X)
	case *ast.AssignStmt:
		// The results of one call come together, so it is enough to test one of them, such as the error.
		if len(statement.Rhs) == 1 {
			return !slices.ContainsFunc(statement.Lhs, tested)
		}
		return slices.ContainsFunc(statement.Lhs, func(target ast.Expr) bool { return !tested(target) })
	default:
		return true
	}
}

// splitHeader returns the initialiser of an if or a switch, and what it tests. Other nodes have neither.
func splitHeader(node ast.Node) (initialiser ast.Stmt, conditions []ast.Node) {
	switch node := node.(type) {
	case *ast.IfStmt:
		return node.Init, []ast.Node{node.Cond}
	case *ast.TypeSwitchStmt:
		return node.Init, []ast.Node{node.Assign}
	case *ast.SwitchStmt:
		if node.Tag != nil {
			conditions = append(conditions, node.Tag)
		}
		for _, clause := range node.Body.List {
			for _, condition := range clause.(*ast.CaseClause).List {
				conditions = append(conditions, condition)
			}
		}
		return node.Init, conditions
	}
	return nil, nil
}

// mentions reports whether an expression that is written like target occurs in a node.
func mentions(node ast.Node, target ast.Expr) (found bool) {
	ast.Inspect(node, func(part ast.Node) bool {
		if expression, ok := part.(ast.Expr); ok && types.ExprString(expression) == types.ExprString(target) {
			found = true
		}
		// A field is not the variable of the same name, so only what stands before the dot is searched.
		if selector, ok := part.(*ast.SelectorExpr); ok {
			found = found || mentions(selector.X, target)
			return false
		}
		return !found
	})
	return found
}
