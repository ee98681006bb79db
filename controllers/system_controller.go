package controllers

import (
	"context"
	"errors"
	"fmt"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/internal/workload"
	"mcptt.io/operator/controllers/render"
)

// keyCheck is how often a system is rendered without cause, to renew its certificate.
const keyCheck = time.Hour

// systemReconciler renders a whole namespace at a time. Its requests have no name.
type systemReconciler struct {
	api
	sites    *sites
	statuses *statusQueue
	image    string
}

// api is the two ways to the cluster. cached also writes.
type api struct {
	cached client.Client
	live   client.Reader
}

func addSystemReconciler(mgr manager.Manager, sites *sites, statuses *statusQueue, image string) error {
	r := &systemReconciler{api{mgr.GetClient(), mgr.GetAPIReader()}, sites, statuses, image}
	b := builder.ControllerManagedBy(mgr).Named("system").WithOptions(controller.Options{
		MaxConcurrentReconciles: 4,
		RateLimiter:             workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](20*time.Millisecond, 10*time.Second),
	})
	r.watch(b)
	return b.Complete(r)
}

// Reconcile renders a namespace, writes what differs, and hands the verdicts on to the status writer.
func (r *systemReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	namespace, start := request.Namespace, time.Now()
	if site := r.sites.find(namespace); site != nil {
		if wait := site.pacer.Remaining(start); wait > 0 {
			return reconcile.Result{RequeueAfter: wait}, nil
		}
	}
	in, err := r.read(ctx, namespace)
	if err != nil {
		return reconcile.Result{}, err
	}
	if len(in.Systems)+len(in.Users)+len(in.Groups)+len(in.Aliases)+len(in.Affiliations) == 0 {
		r.sites.forget(namespace)
		return reconcile.Result{}, nil
	}
	site := r.sites.open(namespace)
	if in.Secrets, err = site.secrets.read(ctx, r.api, namespace, in.SecretNames()); err != nil {
		return reconcile.Result{}, err
	}
	result, system := render.Resolve(in), in.System()
	if system == nil {
		site.outcome.Store(nil)
		r.statuses.rendered(namespace, site, result.Verdicts, nil)
		site.pacer.Rendered(start, time.Now())
		return reconcile.Result{}, nil
	}

	// These are what workers should report, even if a write fails: none reports what was not written.
	var digests map[string]desired.Digest
	plan, err := site.documents.plan(ctx, r.api, system, result)
	site.pacer.Rendered(start, time.Now())
	if err == nil {
		if wait := site.pacer.Ask(time.Now(), plan.size); wait > 0 {
			return reconcile.Result{RequeueAfter: wait}, nil
		}
		digests, err = plan.digests, r.write(ctx, site, plan)
	}
	state := &result.State
	site.outcome.Store(&outcome{
		system: system.Name, partners: state.System.Partners, failure: refusal(err), faulty: countFaults(result.Verdicts),
		users: len(state.Users), groups: len(state.Groups), aliases: len(state.Aliases), affiliations: len(state.Affiliations),
	})
	r.statuses.rendered(namespace, site, result.Verdicts, digests)
	if err != nil {
		return reconcile.Result{}, err
	}
	return reconcile.Result{RequeueAfter: keyCheck}, nil
}

func (r *systemReconciler) read(ctx context.Context, namespace string) (*render.Input, error) {
	var (
		systems      v1alpha1.MCPTTSystemList
		users        v1alpha1.MCPTTUserList
		groups       v1alpha1.MCPTTGroupList
		aliases      v1alpha1.FunctionalAliasList
		affiliations v1alpha1.AffiliationList
	)
	for _, list := range []client.ObjectList{&systems, &users, &groups, &aliases, &affiliations} {
		if err := r.cached.List(ctx, list, client.InNamespace(namespace), client.UnsafeDisableDeepCopy); err != nil {
			return nil, err
		}
	}
	return &render.Input{Systems: systems.Items, Users: users.Items, Groups: groups.Items, Aliases: aliases.Items, Affiliations: affiliations.Items}, nil
}

// write brings a system's children up to date.
func (r *systemReconciler) write(ctx context.Context, site *site, plan *plan) error {
	// Workers must be allowed to read a Secret before the index names it. A fault in the workload
	// does not hold up the roster.
	accessErr := site.children.apply(ctx, r.api, workload.Access(plan.system, plan.secrets()))
	if err := site.documents.write(ctx, r.api, plan, &site.tracker); err != nil {
		return errors.Join(accessErr, err)
	}
	return errors.Join(accessErr, site.children.apply(ctx, r.api, workload.Serving(plan.system, r.image)))
}

// errForeign marks a child's name that something else has taken.
var errForeign = errors.New("it exists and is not the operator's: delete it, or rename the MCPTTSystem")

// refusal describes an error that needs a person, and is empty for one that a retry will mend.
func refusal(err error) string {
	if errors.Is(err, errForeign) || apierrors.IsInvalid(err) || apierrors.IsForbidden(err) || apierrors.IsBadRequest(err) {
		return fmt.Sprintf("%.900v", err)
	}
	return ""
}
