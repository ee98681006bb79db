package controllers

import (
	"context"
	"encoding/json"
	"reflect"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/tools/events"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/controller/priorityqueue"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/internal/rollout"
	"mcptt.io/operator/controllers/internal/workload"
	"mcptt.io/operator/controllers/render"
)

// patience is how long a status waits for its change to go live. Most changes do, and cost one write.
const patience = 2 * time.Second

type statusKey struct {
	namespace string
	rollout.Resource
}

// statusQueue holds the resources whose status may be out of date. The newest edit comes first, so
// that one change never waits behind a large import.
type statusQueue struct {
	priorityqueue.PriorityQueue[statusKey]
	started time.Time
}

func (q *statusQueue) add(namespace string, resources []rollout.Resource, edited time.Time, delay time.Duration) {
	keys := make([]statusKey, len(resources))
	for i, resource := range resources {
		keys[i] = statusKey{namespace, resource}
	}
	q.AddWithOpts(priorityqueue.AddOpts{After: delay, Priority: new(1 + int(edited.Sub(q.started).Milliseconds()))}, keys...)
}

func (q *statusQueue) rendered(namespace string, site *site, verdicts []*render.Verdict, digests map[string]desired.Digest) {
	now := time.Now()
	q.add(namespace, site.tracker.Rendered(verdicts, digests, now), now, patience)
	q.advance(namespace, site)
}

// advance enqueues what has gone live, and the system, whose status follows its workers.
func (q *statusQueue) advance(namespace string, site *site) {
	now := time.Now()
	for _, batch := range site.tracker.Advance(now) {
		q.add(namespace, batch.Resources, batch.Changed, 0)
	}
	if last := site.outcome.Load(); last != nil {
		q.add(namespace, []rollout.Resource{{Kind: render.KindSystem, Name: last.system}}, now, 0)
	}
}

// statusReconciler writes the operator's part of each declared resource's status.
type statusReconciler struct {
	client   client.Client
	sites    *sites
	recorder events.EventRecorder
}

func addStatusReconciler(mgr manager.Manager, sites *sites) (*statusQueue, error) {
	queue := &statusQueue{started: time.Now(), PriorityQueue: priorityqueue.New("status", func(o *priorityqueue.Opts[statusKey]) {
		o.RateLimiter = workqueue.NewTypedItemExponentialFailureRateLimiter[statusKey](50*time.Millisecond, 10*time.Second)
	})}
	b := builder.TypedControllerManagedBy[statusKey](mgr).Named("status").WithOptions(controller.TypedOptions[statusKey]{
		MaxConcurrentReconciles: 8,
		NewQueue: func(string, workqueue.TypedRateLimiter[statusKey]) workqueue.TypedRateLimitingInterface[statusKey] {
			return queue.PriorityQueue
		},
	})
	for name, kind := range declaredKinds {
		// Looking again after each change mends a decision that was made on a stale cache.
		b.Watches(kind.empty(), handler.TypedFuncs[client.Object, statusKey]{
			UpdateFunc: func(_ context.Context, e event.UpdateEvent, _ workqueue.TypedRateLimitingInterface[statusKey]) {
				if !reflect.DeepEqual(kind.status(e.ObjectOld), kind.status(e.ObjectNew)) {
					queue.Add(statusKey{e.ObjectNew.GetNamespace(), rollout.Resource{Kind: name, Name: e.ObjectNew.GetName()}})
				}
			},
		})
	}
	return queue, b.Complete(&statusReconciler{mgr.GetClient(), sites, mgr.GetEventRecorder(workload.Manager)})
}

// Reconcile patches one status if it differs from what the tracker knows.
func (r *statusReconciler) Reconcile(ctx context.Context, key statusKey) (reconcile.Result, error) {
	site := r.sites.find(key.namespace)
	if site == nil {
		return reconcile.Result{}, nil
	}
	kind := declaredKinds[key.Kind]
	object := kind.empty()
	if err := r.client.Get(ctx, client.ObjectKey{Namespace: key.namespace, Name: key.Name}, object); err != nil {
		return reconcile.Result{}, client.IgnoreNotFound(err)
	}
	progress, found := site.tracker.Progress(key.Resource)
	if !found || progress.UID != object.GetUID() || progress.Generation != object.GetGeneration() {
		// The render of this generation is still to come, and will enqueue it.
		return reconcile.Result{}, nil
	}
	have := kind.status(object)
	// What a new resource refers to may be further down in the same kubectl apply.
	early := progress.Reason != "" && len(have.Conditions) == 0
	if wait := patience - time.Since(progress.Changed); (!progress.Live || early) && wait > 0 {
		return reconcile.Result{RequeueAfter: wait}, nil
	}
	want := wantedStatus(have, &progress, site.tracker.Workers(), site.outcome.Load())
	if reflect.DeepEqual(have, want) {
		return reconcile.Result{}, nil
	}
	patch, err := json.Marshal(statusPatch{Metadata: patchMetadata{UID: object.GetUID()}, Status: want})
	if err != nil {
		return reconcile.Result{}, err
	}
	if err := r.client.Status().Patch(ctx, object, client.RawPatch(types.MergePatchType, patch)); err != nil {
		return reconcile.Result{}, client.IgnoreNotFound(err)
	}
	before := meta.FindStatusCondition(have.Conditions, v1alpha1.ConditionReady)
	after := meta.FindStatusCondition(want.Conditions, v1alpha1.ConditionReady)
	if isFault(v1alpha1.Reason(after.Reason)) && (before == nil || before.Message != after.Message) {
		r.recorder.Eventf(object, nil, corev1.EventTypeWarning, after.Reason, "Render", "%s", noteOf(after.Message))
	}
	return reconcile.Result{}, nil
}

// maxNote is the longest note that the API server takes in an Event, in bytes.
const maxNote = 1024

func noteOf(message string) string {
	return strings.ToValidUTF8(message[:min(len(message), maxNote)], "")
}

// statusPatch is a merge patch. It names only the operator's fields, so the workers' stay as they are.
type statusPatch struct {
	Metadata patchMetadata `json:"metadata"`
	Status   status        `json:"status"`
}

// patchMetadata keeps a patch from landing on a newer resource of the same name.
type patchMetadata struct {
	UID types.UID `json:"uid"`
}
