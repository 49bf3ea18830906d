package steptables

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"strings"
)

const engineDir = "mcptt/internal/engine"

// sourceFile is a Go file that is no test. Its name is relative to the module's root.
type sourceFile struct {
	name    string
	text    string
	imports []string
	// qualifier is what the file writes before a name from package engine.
	qualifier string
	tables    []table
}

func (f sourceFile) dir() string { return path.Dir(f.name) }

// table is a literal of type engine.Steps.
type table struct {
	// comment is that of the declaration which holds the literal.
	comment string
	// start and end are offsets in the file.
	start, end int
	entries    []entry
}

type entry struct {
	file string
	line int
	// text is the entry as it is written, with its step.
	text string
}

func (e entry) String() string { return fmt.Sprintf("%s:%d: %s", e.file, e.line, e.text) }

// readSources reads every package of the library.
func readSources(module fs.FS) (files []sourceFile, _ error) {
	err := fs.WalkDir(module, "mcptt", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && d.Name() == "testdata":
			return fs.SkipDir
		case d.IsDir(), !strings.HasSuffix(name, ".go"), strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(module, name)
		if err != nil {
			return err
		}
		file, err := parseSource(name, string(text))
		files = append(files, file)
		return err
	})
	return files, err
}

// parseSource finds a file's tables. It knows them by the name of their type, so it refuses a file
// that could write one without that name.
func parseSource(name, text string) (sourceFile, error) {
	file, positions := sourceFile{name: name, text: text}, token.NewFileSet()
	syntax, err := parser.ParseFile(positions, name, text, parser.ParseComments|parser.SkipObjectResolution)
	if err != nil {
		return file, err
	}
	usesEngine := file.dir() == engineDir
	for _, spec := range syntax.Imports {
		imported := strings.Trim(spec.Path.Value, `"`)
		file.imports = append(file.imports, imported)
		if strings.HasSuffix(imported, "/"+engineDir) {
			if usesEngine, file.qualifier = true, "engine."; spec.Name != nil {
				file.qualifier = spec.Name.Name + "."
			}
		}
	}
	if !usesEngine {
		return file, nil
	}

	offset := func(p token.Pos) int { return positions.Position(p).Offset }
	written := func(n ast.Node) string { return text[offset(n.Pos()):offset(n.End())] }
	isSteps := func(typ ast.Expr) bool { return typ != nil && strings.HasPrefix(written(typ), file.qualifier+"Steps[") }
	hidden := func(n ast.Node) {
		err = fmt.Errorf("%s: write each table as %sSteps[...]{...}, so that it is found", positions.Position(n.Pos()), file.qualifier)
	}
	ast.PreorderStack(syntax, nil, func(n ast.Node, parents []ast.Node) bool {
		switch n := n.(type) {
		case *ast.TypeSpec:
			if isSteps(innermostElement(n.Type)) {
				hidden(n)
			}
		case *ast.CompositeLit:
			if isSteps(n.Type) {
				t := table{comment: nearestComment(parents), start: offset(n.Pos()), end: offset(n.End())}
				for _, e := range n.Elts {
					t.entries = append(t.entries, entry{name, positions.Position(e.Pos()).Line, written(e)})
				}
				file.tables = append(file.tables, t)
			} else if isSteps(innermostElement(n.Type)) && omitsElementType(n) {
				hidden(n)
			}
		}
		return true
	})
	return file, err
}

// innermostElement returns T for T, []T, map[K][]T and so on.
func innermostElement(typ ast.Expr) ast.Expr {
	switch typ := typ.(type) {
	case *ast.ArrayType:
		return innermostElement(typ.Elt)
	case *ast.MapType:
		return innermostElement(typ.Value)
	}
	return typ
}

func omitsElementType(collection *ast.CompositeLit) bool {
	for _, element := range collection.Elts {
		if pair, ok := element.(*ast.KeyValueExpr); ok {
			element = pair.Value
		}
		if literal, ok := element.(*ast.CompositeLit); ok && literal.Type == nil {
			return true
		}
	}
	return false
}

func nearestComment(parents []ast.Node) (comment string) {
	for _, parent := range parents {
		var doc *ast.CommentGroup
		switch parent := parent.(type) {
		case *ast.GenDecl:
			doc = parent.Doc
		case *ast.ValueSpec:
			doc = parent.Doc
		case *ast.FuncDecl:
			doc = parent.Doc
		}
		if doc != nil {
			comment = doc.Text()
		}
	}
	return comment
}
