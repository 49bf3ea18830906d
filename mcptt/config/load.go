package config

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/sample"
)

const (
	manifestName = "deployment.json"
	// maxFolderDepth also ends a loop of symbolic links.
	maxFolderDepth = 16
)

// Load reads a deployment folder: deployment.json at its root, and every *.xml document below it.
// Names match in any case, and those that start with a dot are skipped. An error names the file,
// the line where there is one, and the cause.
func Load(folder fs.FS) (*Deployment, error) {
	manifest, err := findManifest(folder)
	if err != nil {
		return nil, err
	}
	l := loader{
		folder:     folder,
		deployment: &Deployment{profiles: map[string]*mcptt.Profile{}, groups: map[string]*mcptt.Group{}},
		sources:    map[string]string{},
	}
	if err := l.readFolder(".", 0); err != nil {
		return nil, err
	}
	if err := l.readFile(manifest, l.deployment.readManifest); err != nil {
		return nil, err
	}
	return l.deployment, nil
}

// Sample returns a fresh copy of a small built-in deployment, for examples and tests.
// docs/configuration.md lists its users and groups.
func Sample() *Deployment {
	d, err := Load(sample.FS())
	if err != nil {
		panic("config: the built-in deployment is broken: " + err.Error())
	}
	return d
}

func findManifest(folder fs.FS) (string, error) {
	if folder == nil {
		return "", errors.New("no deployment folder given")
	}
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		return "", fmt.Errorf("cannot read the deployment folder: %w", err)
	}
	var found string
	for _, entry := range entries {
		if !strings.EqualFold(entry.Name(), manifestName) {
			continue
		}
		if found != "" {
			return "", fmt.Errorf("the folder has both %s and %s", found, entry.Name())
		}
		found = entry.Name()
	}
	if found == "" {
		return "", fmt.Errorf("%s: %w", manifestName, fs.ErrNotExist)
	}
	return found, nil
}

type loader struct {
	folder     fs.FS
	deployment *Deployment
	// sources holds the file of each document read so far, under a description of the document.
	sources map[string]string
}

// readFolder follows symbolic links, which fs.WalkDir does not: mounted configuration is often made of them.
func (l *loader) readFolder(dir string, depth int) error {
	if depth > maxFolderDepth {
		return fmt.Errorf("%s: folders are nested more than %d deep", dir, maxFolderDepth)
	}
	entries, err := fs.ReadDir(l.folder, dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		switch name := path.Join(dir, entry.Name()); {
		case strings.HasPrefix(entry.Name(), "."):
		case l.isFolder(name, entry):
			err = l.readFolder(name, depth+1)
		case strings.EqualFold(path.Ext(name), ".xml"):
			err = l.readFile(name, func(data []byte) error { return l.addDocument(name, data) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) isFolder(name string, entry fs.DirEntry) bool {
	if entry.Type()&fs.ModeSymlink == 0 {
		return entry.IsDir()
	}
	target, err := fs.Stat(l.folder, name)
	return err == nil && target.IsDir()
}

func (l *loader) readFile(name string, read func([]byte) error) error {
	data, err := fs.ReadFile(l.folder, name)
	if err != nil {
		return err
	}
	if err := read(data); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (l *loader) addDocument(name string, data []byte) error {
	document, err := Parse(data)
	if err != nil {
		return err
	}
	var what string
	switch d := l.deployment; {
	case document.Profile != nil:
		key := document.Profile.ID.Key()
		d.profiles[key], what = document.Profile, "the profile of "+key
	case document.Group != nil:
		key := document.Group.ID.Key()
		d.groups[key], what = document.Group, "the group "+key
	default:
		d.Service, what = *document.Service, "the service configuration"
	}
	if first, twice := l.sources[what]; twice {
		return fmt.Errorf("%s is already in %s", what, first)
	}
	l.sources[what] = name
	return nil
}
