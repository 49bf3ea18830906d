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
// the line where there is one, and the cause. Lesser faults are in [Deployment.Findings].
func Load(folder fs.FS) (*Deployment, error) {
	l := load(folder)
	if l.err != nil {
		return nil, l.err
	}
	l.deployment.findings = l.findings
	return l.deployment, nil
}

// Check returns every finding in a deployment folder, by file and line. It does not stop at
// the first that is [Refused], as the error of [Load] does.
func Check(folder fs.FS) []Finding { return load(folder).findings }

func load(folder fs.FS) *loader {
	l := &loader{
		folder:     folder,
		deployment: &Deployment{profiles: map[string]*mcptt.Profile{}, groups: map[string]*mcptt.Group{}},
		sources:    map[string]string{},
	}
	if folder == nil {
		l.fail("", errors.New("no deployment folder given"))
		return l
	}
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		l.fail("", fmt.Errorf("cannot read the deployment folder: %w", err))
		return l
	}
	manifest, err := findManifest(entries)
	if err != nil {
		l.fail("", err)
	}
	l.readFolder(".", 0)
	if manifest != "" {
		l.readFile(manifest, l.deployment.readManifest)
	}
	return l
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

func findManifest(entries []fs.DirEntry) (string, error) {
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
	report
	folder     fs.FS
	deployment *Deployment
	// sources holds the file of each document read so far, under a description of the document.
	sources map[string]string
}

func (l *loader) fail(file string, err error) {
	l.refuse(Finding{Kind: Refused, File: file, Problem: err.Error()}, err)
}

// readFolder follows symbolic links, which fs.WalkDir does not: mounted configuration is often made of them.
// It gives up at a folder that is too deep, since a loop of links would repeat every finding.
func (l *loader) readFolder(dir string, depth int) (goOn bool) {
	if depth > maxFolderDepth {
		l.fail(dir, fmt.Errorf("folders are nested more than %d deep", maxFolderDepth))
		return false
	}
	entries, err := fs.ReadDir(l.folder, dir)
	if err != nil {
		l.fail(dir, err)
	}
	for _, entry := range entries {
		switch name := path.Join(dir, entry.Name()); {
		case strings.HasPrefix(entry.Name(), "."):
		case l.isFolder(name, entry):
			if !l.readFolder(name, depth+1) {
				return false
			}
		case strings.EqualFold(path.Ext(name), ".xml"):
			l.readFile(name, func(data []byte) report { return l.addDocument(name, data) })
		}
	}
	return true
}

func (l *loader) isFolder(name string, entry fs.DirEntry) bool {
	if entry.Type()&fs.ModeSymlink == 0 {
		return entry.IsDir()
	}
	target, err := fs.Stat(l.folder, name)
	return err == nil && target.IsDir()
}

func (l *loader) readFile(name string, read func([]byte) report) {
	if data, err := fs.ReadFile(l.folder, name); err != nil {
		l.fail(name, err)
	} else if len(data) == 0 {
		l.fail(name, errors.New("the file is empty"))
	} else {
		l.include(name, read(data))
	}
}

// addDocument also adds a document that is refused, so that deployment.json is not blamed for naming it.
func (l *loader) addDocument(name string, data []byte) report {
	document, found := inspect(data, (*reader).document)
	var what string
	switch d := l.deployment; {
	case document.Profile != nil && document.Profile.ID != "":
		d.AddProfile(document.Profile)
		what = "the profile of " + document.Profile.ID.Key()
	case document.Group != nil && document.Group.ID != "":
		d.AddGroup(document.Group)
		what = "the group " + document.Group.ID.Key()
	case document.Service != nil:
		d.Service, what = *document.Service, "the service configuration"
	default:
		return found
	}
	if first, twice := l.sources[what]; twice {
		found.add(Finding{Kind: Refused, Problem: what + " is already in " + first})
	} else {
		l.sources[what] = name
	}
	return found
}
