package controllers

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
)

// settle lets the resources of one kubectl apply arrive before they are rendered.
const settle = 20 * time.Millisecond

// watch names the events that cause a render.
func (r *systemReconciler) watch(b *builder.Builder) {
	// Status writes, by far the most events, change neither generation nor labels.
	edited := builder.WithPredicates(predicate.Or[client.Object](predicate.GenerationChangedPredicate{}, predicate.LabelChangedPredicate{}, replaced()))
	always := func(client.Object) bool { return true }
	for _, kind := range declaredKinds {
		b.Watches(kind.empty(), r.namespaceIf(always, always), edited)
	}
	for _, kind := range workloadKinds() {
		b.Watches(kind, r.namespaceIf(always, always), builder.OnlyMetadata, builder.WithPredicates(predicate.Funcs{
			UpdateFunc: func(e event.UpdateEvent) bool { return revisionOf(e.ObjectOld) != revisionOf(e.ObjectNew) },
		}))
	}
	for _, kind := range []client.Object{&corev1.ConfigMap{}, &corev1.Secret{}} {
		b.Watches(kind, r.namespaceIf(r.changeMatters, r.deletionMatters), builder.OnlyMetadata)
	}
}

// replaced passes an object that was deleted and made again while the watch was down.
func replaced() predicate.Funcs {
	return predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool { return e.ObjectOld.GetUID() != e.ObjectNew.GetUID() }}
}

// namespaceIf enqueues the namespace of a changed or deleted object that passes its test.
func (r *systemReconciler) namespaceIf(changed, deleted func(client.Object) bool) handler.Funcs {
	type queue = workqueue.TypedRateLimitingInterface[reconcile.Request]
	add := func(q queue, object client.Object, matters func(client.Object) bool) {
		if !matters(object) {
			return
		}
		if site := r.sites.find(object.GetNamespace()); site != nil {
			site.pacer.Edited(time.Now())
		}
		q.AddAfter(reconcile.Request{NamespacedName: types.NamespacedName{Namespace: object.GetNamespace()}}, settle)
	}
	return handler.Funcs{
		CreateFunc: func(_ context.Context, e event.CreateEvent, q queue) { add(q, e.Object, changed) },
		UpdateFunc: func(_ context.Context, e event.UpdateEvent, q queue) { add(q, e.ObjectNew, changed) },
		DeleteFunc: func(_ context.Context, e event.DeleteEvent, q queue) { add(q, e.Object, deleted) },
	}
}

// changeMatters passes a Secret that is referred to, and a Document that someone else has written.
func (r *systemReconciler) changeMatters(object client.Object) bool {
	site := r.sites.find(object.GetNamespace())
	return site != nil && (site.secrets.wants(object.GetName()) || site.documents.differs(object))
}

func (r *systemReconciler) deletionMatters(object client.Object) bool {
	site := r.sites.find(object.GetNamespace())
	return site != nil && (site.secrets.wants(object.GetName()) || site.documents.has(object.GetName()))
}
