package controllers

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/internal/rollout"
	"mcptt.io/operator/controllers/internal/workload"
	"mcptt.io/operator/controllers/render"
)

const (
	// annotationHashBits keeps render.Object.HashBits for the next operator.
	annotationHashBits = "mcptt.io/hash-bits"
	// moveTimeout is how long entries wait to leave a Secret for workers to read their new one.
	moveTimeout = 5 * time.Second
)

// documents writes a system's ConfigMaps and Secrets.
type documents struct {
	// mu is held across each write, so that the write's own event finds it recorded.
	mu     sync.Mutex
	stored map[string]storedDocument

	keyring keyring
}

// storedDocument is what a ConfigMap or Secret was last seen to hold. It is zero for a missing one.
type storedDocument struct {
	resourceVersion string
	digest          desired.Digest
	hashBits        int
	// owner is empty if the labels or the owner reference need repair.
	owner types.UID
}

func (d *documents) has(name string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, found := d.stored[name]
	return found
}

func (d *documents) differs(object client.Object) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	stored, found := d.stored[object.GetName()]
	return found && stored.resourceVersion != object.GetResourceVersion()
}

// plan is a layout and what is needed to write it.
type plan struct {
	*render.Layout
	system  *v1alpha1.MCPTTSystem
	digests map[string]desired.Digest
	// versions holds the resourceVersion of each Document in the cache.
	versions map[string]string
	// leftovers are the Documents of another system, which workers would take for this one's.
	leftovers []client.Object
	// first and last are the Documents to write, and size is their bytes.
	first, last []render.Object
	size        int
}

func (p *plan) secrets() (names []string) {
	for _, part := range p.Parts {
		if part.Secret {
			names = append(names, part.Name)
		}
	}
	return names
}

func (d *documents) plan(ctx context.Context, api api, system *v1alpha1.MCPTTSystem, result *render.Result) (*plan, error) {
	p := &plan{system: system, digests: map[string]desired.Digest{}, versions: map[string]string{}}
	for _, kind := range []string{"ConfigMap", "Secret"} {
		var list metav1.PartialObjectMetadataList
		list.SetGroupVersionKind(corev1.SchemeGroupVersion.WithKind(kind + "List"))
		if err := api.cached.List(ctx, &list, client.InNamespace(system.Namespace), client.MatchingLabels{desired.LabelDesired: "true"}); err != nil {
			return nil, err
		}
		for i := range list.Items {
			item := &list.Items[i]
			item.SetGroupVersionKind(corev1.SchemeGroupVersion.WithKind(kind))
			if owner := item.Labels[workload.LabelSystem]; owner != "" && owner != system.Name {
				p.leftovers = append(p.leftovers, item)
			} else {
				p.versions[item.Name] = item.ResourceVersion
			}
		}
	}
	keys, err := d.keyring.current(ctx, api, system, result.SIPKey)
	if err != nil {
		return nil, err
	}
	d.mu.Lock()
	existing := slices.AppendSeq(slices.Collect(maps.Keys(d.stored)), maps.Keys(p.versions))
	d.mu.Unlock()
	if p.Layout, err = result.Lay(keys, existing); err != nil {
		return nil, err
	}
	p.digests[p.Index.Name] = desired.DigestOf(p.Index.Data)
	for _, part := range p.Parts {
		p.digests[part.Name] = desired.DigestOf(part.Data)
	}
	return p, d.compare(ctx, api, p)
}

// compare finds the Documents that differ, and an order in which workers never miss an entry: first
// the buckets that entries may have moved into, then the index, then the buckets that they have left.
func (d *documents) compare(ctx context.Context, api api, p *plan) error {
	for _, object := range append(slices.Clone(p.Parts), p.Index) {
		stored, err := d.inspect(ctx, api, p, object)
		switch {
		case err != nil:
			return fmt.Errorf("reading %s: %w", object.Name, err)
		case stored.digest == p.digests[object.Name] && stored.owner == p.system.UID && stored.hashBits == object.HashBits:
			continue
		case stored.resourceVersion != "" && object.HashBits > stored.hashBits:
			p.last = append(p.last, object)
		default:
			p.first = append(p.first, object)
		}
		p.size += len(object.Data)
	}
	return nil
}

func (d *documents) write(ctx context.Context, api api, p *plan, tracker *rollout.Tracker) error {
	for _, leftover := range p.leftovers {
		if err := api.cached.Delete(ctx, leftover); client.IgnoreNotFound(err) != nil {
			return err
		}
	}
	for i, object := range slices.Concat(p.first, p.last) {
		if i == len(p.first) && slices.ContainsFunc(p.last, func(o render.Object) bool { return o.Secret }) {
			awaitWorkers(ctx, tracker, p, p.first)
		}
		if err := d.put(ctx, api, p, object); err != nil {
			return fmt.Errorf("writing %s: %w", object.Name, err)
		}
	}
	return nil
}

// awaitWorkers waits a short while for the ready workers to hold the objects. Each Secret reaches a
// worker by a watch of its own, so unlike ConfigMaps they do not arrive in the order of writing.
func awaitWorkers(ctx context.Context, tracker *rollout.Tracker, p *plan, objects []render.Object) {
	_ = wait.PollUntilContextTimeout(ctx, 20*time.Millisecond, moveTimeout, true, func(context.Context) (bool, error) {
		for _, worker := range tracker.Workers() {
			if slices.ContainsFunc(objects, func(o render.Object) bool { return worker.Applied[o.Name] != p.digests[o.Name] }) {
				return false, nil
			}
		}
		return true, nil
	})
}

// inspect returns what an object holds, and asks the API server only if it may have changed.
func (d *documents) inspect(ctx context.Context, api api, p *plan, object render.Object) (storedDocument, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stored == nil {
		d.stored = map[string]storedDocument{}
	}
	if stored := d.stored[object.Name]; stored.resourceVersion != "" && stored.resourceVersion == p.versions[object.Name] {
		return stored, nil
	}
	var present client.Object = &corev1.ConfigMap{}
	if object.Secret {
		present = &corev1.Secret{}
	}
	switch err := api.live.Get(ctx, client.ObjectKey{Namespace: p.system.Namespace, Name: object.Name}, present); {
	case apierrors.IsNotFound(err):
		d.stored[object.Name] = storedDocument{}
	case err != nil:
		return storedDocument{}, err
	case !ours(present) && !d.wrote(object.Name):
		return storedDocument{}, errForeign
	default:
		d.stored[object.Name] = describe(present)
	}
	return d.stored[object.Name], nil
}

func (d *documents) wrote(name string) bool { return d.stored[name].resourceVersion != "" }

func describe(object client.Object) storedDocument {
	stored := storedDocument{resourceVersion: object.GetResourceVersion()}
	// A missing annotation reads as 0, and is repaired where that is wrong.
	stored.hashBits, _ = strconv.Atoi(object.GetAnnotations()[annotationHashBits])
	if owner := metav1.GetControllerOf(object); owner != nil && object.GetLabels()[desired.LabelDesired] == "true" {
		stored.owner = owner.UID
	}
	switch object := object.(type) {
	case *corev1.ConfigMap:
		stored.digest = desired.DigestOf([]byte(object.Data[desired.DataKey]))
	case *corev1.Secret:
		stored.digest = desired.DigestOf(object.Data[desired.DataKey])
	}
	return stored
}

func (d *documents) put(ctx context.Context, api api, p *plan, object render.Object) (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	meta := workload.Meta(p.system, object.Name)
	meta.Labels[desired.LabelDesired] = "true"
	meta.Annotations = map[string]string{annotationHashBits: strconv.Itoa(object.HashBits)}
	meta.ResourceVersion = d.stored[object.Name].resourceVersion
	var out client.Object = &corev1.ConfigMap{ObjectMeta: meta, Data: map[string]string{desired.DataKey: string(object.Data)}}
	if object.Secret {
		data := map[string][]byte{desired.DataKey: object.Data}
		if object.Name == render.KeysName(p.system.Name) {
			if data[issuesKey], err = json.Marshal(d.keyring.issues); err != nil {
				return err
			}
		}
		out = &corev1.Secret{ObjectMeta: meta, Data: data}
	}
	if d.wrote(object.Name) {
		err = api.cached.Update(ctx, out)
	} else {
		err = api.cached.Create(ctx, out)
	}
	if err == nil {
		d.stored[object.Name] = describe(out)
	}
	return err
}
