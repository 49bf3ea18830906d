// Package sample holds the deployment folder that the examples and tests run on.
package sample

import (
	"embed"
	"io/fs"
)

//go:embed deployment
var files embed.FS

// FS returns the folder, with deployment.json at its root.
func FS() fs.FS {
	folder, err := fs.Sub(files, "deployment")
	if err != nil {
		panic(err) // Sub fails only on a malformed name
	}
	return folder
}
