package manifest

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sigs.k8s.io/kustomize/api/konfig"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"

	"mcptt.io/operator/sipworker/internal/plugin/text"
)

// Load reads a file, or all manifests under a directory. A directory with a kustomization stands
// for what kustomize builds from it.
func Load(root string) (documents []Document, err error) {
	info, err := os.Stat(root)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return loadFile(root), nil
	}
	// The separator makes the walk enter a root that is a symbolic link.
	root = filepath.Clean(root) + string(filepath.Separator)
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch hidden := path != root && strings.HasPrefix(filepath.Base(path), "."); {
		case err != nil:
			return err
		case entry.IsDir() && hidden:
			return fs.SkipDir
		case entry.IsDir() && isKustomization(path):
			documents = append(documents, build(filepath.Clean(path))...)
			return fs.SkipDir
		case !entry.IsDir() && !hidden && isManifest(path):
			documents = append(documents, loadFile(path)...)
		}
		return nil
	})
	return documents, err
}

func isManifest(path string) bool {
	return slices.Contains([]string{".yaml", ".yml", ".json"}, strings.ToLower(filepath.Ext(path)))
}

func isKustomization(dir string) bool {
	return slices.ContainsFunc(konfig.RecognizedKustomizationFileNames(), func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	})
}

func loadFile(path string) []Document {
	data, err := text.ReadFile(path)
	if err != nil {
		return []Document{{Place: Place{File: path}, Err: err}}
	}
	return Parse(path, data)
}

// Read is Parse for a stream.
func Read(name string, r io.Reader) []Document {
	data, err := text.ReadAll(r)
	if err != nil {
		return []Document{{Place: Place{File: name}, Err: err}}
	}
	return Parse(name, data)
}

// sources notes the manifests that kustomize reads, to say where each built resource came from.
type sources struct {
	filesys.FileSystem
	places map[source][]Place
	broken []Document
}

type source struct{ kind, name string }

func (s *sources) ReadFile(path string) ([]byte, error) {
	data, err := s.FileSystem.ReadFile(path)
	if err != nil || !isManifest(path) {
		return data, err
	}
	if here, err := os.Getwd(); err == nil {
		path = strings.TrimPrefix(path, here+string(filepath.Separator))
	}
	for _, document := range Parse(path, data) {
		if document.Err != nil {
			s.broken = append(s.broken, document)
			continue
		}
		key := source{document.Object.GetKind(), document.Object.GetName()}
		s.places[key] = append(s.places[key], document.Place)
	}
	return data, nil
}

func build(dir string) []Document {
	read := &sources{FileSystem: filesys.MakeFsOnDisk(), places: map[source][]Place{}}
	output, err := kustomize(read, dir)
	if err != nil {
		return append(read.broken, Document{Place: Place{File: dir}, Err: errors.New(strings.Join(strings.Fields(err.Error()), " "))})
	}
	documents := Parse(dir, output)
	for i := range documents {
		document := &documents[i]
		if document.Place = (Place{File: dir}); document.Err != nil {
			continue
		}
		if places := read.places[source{document.Object.GetKind(), document.Object.GetName()}]; len(places) == 1 {
			document.Place = places[0]
		}
	}
	return documents
}

func kustomize(files filesys.FileSystem, dir string) ([]byte, error) {
	built, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(files, dir)
	if err != nil {
		return nil, fmt.Errorf("kustomize: %w", err)
	}
	return built.AsYaml()
}
