package board

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"k8s.io/client-go/rest"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/v1alpha1"
)

const (
	refresh = 250 * time.Millisecond
	// probe is how often the API server is asked whether it is there: a watch that is cut off is silent.
	probe = 2 * time.Second
)

// Follow sends a new Board after each change, until the context ends. While the API server does not
// answer, the Board says so in its Troubles.
func (s Source) Follow(ctx context.Context, config *rest.Config, direct client.Client) (<-chan *Board, error) {
	// Unlike a cache, this fails at once for a wrong namespace or a missing permission.
	last, err := s.Read(ctx, direct)
	if err != nil {
		return nil, err
	}
	var changed atomic.Bool
	watch := func() (*view, error) { return s.watch(ctx, config, direct, func() { changed.Store(true) }) }
	cached, err := watch()
	if err != nil {
		return nil, err
	}
	var lost atomic.Pointer[string]
	go every(ctx, probe, func() {
		limited, cancel := context.WithTimeout(ctx, 2*probe)
		defer cancel()
		if err := direct.List(limited, &v1alpha1.MCPTTSystemList{}, client.InNamespace(s.Namespace), client.Limit(1)); err == nil {
			lost.Store(nil)
		} else {
			lost.CompareAndSwap(nil, new(fmt.Sprintf("STALE since %s: %v", time.Now().Format(time.TimeOnly), err)))
		}
	})
	boards := make(chan *Board, 1)
	boards <- last
	var told *string
	go func() {
		defer close(boards)
		every(ctx, refresh, func() {
			trouble := lost.Load()
			if told != nil && trouble == nil {
				// The old watches may back off for a minute yet, and the board would pass for live.
				fresh, err := watch()
				if err != nil {
					return
				}
				cached.stop()
				cached = fresh
			}
			if !changed.Swap(false) && told == trouble {
				return
			}
			next, err := s.Read(ctx, cached)
			if err != nil {
				next = &Board{Namespace: s.Namespace, System: last.System, Domain: last.Domain, Troubles: []string{err.Error()}}
			}
			if told = trouble; told != nil {
				next.Troubles = append([]string{*told}, next.Troubles...)
			}
			select {
			case boards <- next:
			case <-ctx.Done():
			}
		})
	}()
	return boards, nil
}

// view is a cache of what a Board shows.
type view struct {
	cache.Cache
	stop context.CancelFunc
}

// watch returns once its view is filled.
func (s Source) watch(ctx context.Context, config *rest.Config, direct client.Client, changed func()) (*view, error) {
	cached, err := cache.New(config, cache.Options{
		Scheme: direct.Scheme(), Mapper: direct.RESTMapper(),
		DefaultNamespaces: map[string]cache.Config{s.Namespace: {}}, DefaultTransform: cache.TransformStripManagedFields(),
	})
	if err != nil {
		return nil, err
	}
	for _, kind := range []client.Object{&v1alpha1.MCPTTSystem{}, &v1alpha1.MCPTTGroup{}, &v1alpha1.FunctionalAlias{}, &v1alpha1.Affiliation{}} {
		informer, err := cached.GetInformer(ctx, kind)
		if err == nil {
			_, err = informer.AddEventHandler(toolscache.ResourceEventHandlerFuncs{
				AddFunc: func(any) { changed() }, UpdateFunc: func(_, _ any) { changed() }, DeleteFunc: func(any) { changed() },
			})
		}
		if err != nil {
			return nil, err
		}
	}
	ctx, stop := context.WithCancel(ctx)
	go func() { _ = cached.Start(ctx) }() // It fails only when it is started twice.
	if !cached.WaitForCacheSync(ctx) {
		stop()
		return nil, ctx.Err()
	}
	return &view{cached, stop}, nil
}

func every(ctx context.Context, period time.Duration, do func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			do()
		}
	}
}
