package store

import (
	"context"
	"math"
	"net"
	"strconv"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/cache"
)

type apiObject interface {
	metav1.Object
	runtime.Object
}

// feed takes a Reflector's output and keeps none of it. Each object is reduced to an E on the
// Reflector's goroutine, and only that reaches the loop.
type feed[T apiObject, E any] struct {
	store  *Store
	reduce func(T) E
	// seen gets each object that is added, changed or deleted.
	seen func(event E, deleted bool)
	// listed gets all objects that exist at a version, after each has been seen.
	listed func(events []E, at version)
	synced bool
}

// version is a resourceVersion. Those of one resource can be compared as numbers.
type version uint64

func versionOf(text string) version {
	number, _ := strconv.ParseUint(text, 10, 64) // An unreadable one counts as the oldest.
	return version(number)
}

// run watches until ctx ends. It retries within a second, where client-go would wait up to thirty,
// because a take-over trusts the copy to be fresh.
func (f *feed[T, E]) run(ctx context.Context, client *rest.RESTClient, resource string, example T, selector metav1.ListOptions) {
	s := f.store
	request := func(options metav1.ListOptions) *rest.Request {
		options.LabelSelector, options.FieldSelector = selector.LabelSelector, selector.FieldSelector
		return client.Get().Namespace(s.Namespace).Resource(resource).VersionedParams(&options, metav1.ParameterCodec)
	}
	source := &cache.ListWatch{
		ListWithContextFunc: func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
			return request(options).Do(ctx).Get()
		},
		WatchFuncWithContext: func(ctx context.Context, options metav1.ListOptions) (watch.Interface, error) {
			options.Watch = true
			return openWatch(ctx, request(options), example)
		},
	}
	go cache.NewReflectorWithOptions(source, example, f, cache.ReflectorOptions{
		Name:    resource,
		Backoff: &wait.Backoff{Duration: 100 * time.Millisecond, Factor: 2, Jitter: 0.3, Steps: math.MaxInt32, Cap: 700 * time.Millisecond},
	}).RunWithContext(ctx)
}

func (f *feed[T, E]) post(obj any, deleted bool) error {
	if typed, ok := obj.(T); ok {
		event := f.reduce(typed)
		f.store.Loop.Post(func() { f.seen(event, deleted) })
	}
	return nil
}

func (f *feed[T, E]) Add(obj any) error    { return f.post(obj, false) }
func (f *feed[T, E]) Update(obj any) error { return f.post(obj, false) }
func (f *feed[T, E]) Delete(obj any) error { return f.post(obj, true) }
func (f *feed[T, E]) Resync() error        { return nil }

// listBatch is how many listed objects the loop takes at a time.
const listBatch = 512

func (f *feed[T, E]) Replace(list []any, at string) error {
	s := f.store
	events := make([]E, 0, len(list))
	for _, obj := range list {
		if typed, ok := obj.(T); ok {
			events = append(events, f.reduce(typed))
		}
	}
	for rest := events; len(rest) > 0; {
		batch := rest[:min(listBatch, len(rest))]
		rest = rest[len(batch):]
		s.Loop.Do(func() {
			for _, event := range batch {
				f.seen(event, false)
			}
		})
	}
	s.Loop.Post(func() {
		if f.listed != nil {
			f.listed(events, versionOf(at))
		}
		if !f.synced {
			f.synced = true
			s.unlisted--
			s.checkLoaded()
		}
	})
	return nil
}

// Transformer trims the objects that a Reflector collects while it lists.
func (f *feed[T, E]) Transformer() cache.TransformFunc {
	return func(obj any) (any, error) {
		if typed, ok := obj.(T); ok {
			typed.SetManagedFields(nil)
			typed.SetOwnerReferences(nil)
			delete(typed.GetAnnotations(), "kubectl.kubernetes.io/last-applied-configuration")
		}
		return obj, nil
	}
}

// closingDialer makes connections that end with ctx, so that a worker which joins anew leaves none behind.
func closingDialer(ctx context.Context) func(context.Context, string, string) (net.Conn, error) {
	dialer := net.Dialer{Timeout: 5 * time.Second, KeepAlive: 5 * time.Second}
	return func(dialCtx context.Context, network, address string) (net.Conn, error) {
		conn, err := dialer.DialContext(dialCtx, network, address)
		if err != nil {
			return nil, err
		}
		return &boundConn{Conn: conn, unbind: context.AfterFunc(ctx, func() { _ = conn.Close() })}, nil
	}
}

type boundConn struct {
	net.Conn
	unbind func() bool
}

func (c *boundConn) Close() error {
	c.unbind()
	return c.Conn.Close()
}

func (v version) String() string { return strconv.FormatUint(uint64(v), 10) }
