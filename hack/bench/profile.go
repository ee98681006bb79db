package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"mcptt.io/operator/hack/internal/rig"
)

// profile saves a profile of the first worker, if profiles are asked for. path is below /debug/pprof.
func (s *system) profile(ctx context.Context, name, path string) {
	if s.profiles == "" {
		return
	}
	data, err := rig.HTTPGet(ctx, s.pods()[0], "/debug/pprof/"+path)
	if err == nil {
		err = s.keepProfile(name, data)
	}
	if err != nil {
		progress("no profile: %v", err)
	}
}

func (b *bench) keepProfile(name, data string) error {
	return os.WriteFile(filepath.Join(b.profiles, name+".pprof"), []byte(data), 0o600)
}

// profileAll saves CPU profiles of a worker, the operator and the API server until end, if profiles
// are asked for. They come in numbered pieces of 5 s, which go tool pprof adds up.
func (b *bench) profileAll(ctx context.Context, end <-chan struct{}, name string) {
	if b.profiles == "" {
		return
	}
	const path = "/debug/pprof/profile?seconds=5"
	for process, take := range map[string]func() (string, error){
		"worker": func() (string, error) {
			if pods := b.Workers(""); len(pods) > 0 {
				return rig.HTTPGet(ctx, pods[0], path)
			}
			return "", os.ErrNotExist
		},
		"operator": func() (string, error) {
			if pod := b.Operator(); pod != nil {
				return rig.HTTPGetAt(ctx, pod, "pprof", path)
			}
			return "", os.ErrNotExist
		},
		"apiserver": func() (string, error) { return b.Kubectl(ctx, "get", "--raw", path) },
	} {
		go func() {
			for piece := 0; ; piece++ {
				select {
				case <-end:
					return
				default:
				}
				// A pod may not have started yet, or the last phase may still be taking its last piece.
				if data, err := take(); err != nil {
					time.Sleep(200 * time.Millisecond)
				} else if err := b.keepProfile(fmt.Sprintf("%s-%s-%03d", name, process, piece), data); err != nil {
					progress("no profile: %v", err)
					return
				}
			}
		}()
	}
}
