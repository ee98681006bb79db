// Package controllers holds the operator's reconcilers. One renders each namespace into desired state
// and workers, one follows the workers' Leases, and one writes statuses.
package controllers

import (
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/internal/workload"
)

// The operator can grant a worker only what it holds itself, so these include the worker's Role.
// It never deletes a workload, but under OwnerReferencesPermissionEnforcement it needs that verb to
// change an object's owner.
//
// +kubebuilder:rbac:groups=mcptt.io,resources=mcpttsystems;mcpttusers;mcpttgroups;functionalaliases,verbs=get;list;watch
// +kubebuilder:rbac:groups=mcptt.io,resources=affiliations;registrations,verbs=get;list;watch;create;delete
// +kubebuilder:rbac:groups=mcptt.io,resources=mcpttsystems/status;mcpttusers/status;mcpttgroups/status;functionalaliases/status;affiliations/status;registrations/status,verbs=patch
// +kubebuilder:rbac:groups="",resources=configmaps;secrets,verbs=get;list;watch;create;update;delete
// +kubebuilder:rbac:groups="",resources=services;serviceaccounts,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=apps,resources=deployments,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=policy,resources=poddisruptionbudgets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=rbac.authorization.k8s.io,resources=roles;rolebindings,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=coordination.k8s.io,resources=leases,verbs=get;list;watch;create;update;patch;delete
// +kubebuilder:rbac:groups="";events.k8s.io,resources=events,verbs=create;patch

// Options configure the operator.
type Options struct {
	// WorkerImage is the image of workers whose system names none.
	WorkerImage string
	// Namespace, if set, is the only one that is watched.
	Namespace string
	// Manager holds the settings for metrics, probes and leader election.
	Manager manager.Options
}

// NewManager returns a manager that runs all reconcilers. A process can have one, as metrics are global.
func NewManager(config *rest.Config, options Options) (manager.Manager, error) {
	settings := options.Manager
	settings.Scheme = runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(clientgoscheme.AddToScheme, v1alpha1.AddToScheme)
	if err := builder.AddToScheme(settings.Scheme); err != nil {
		return nil, err
	}
	var err error
	if settings.Cache, err = cacheOptions(options.Namespace); err != nil {
		return nil, err
	}
	settings.Client.FieldOwner = workload.Manager
	mgr, err := manager.New(config, settings)
	if err != nil {
		return nil, fmt.Errorf("connecting to the cluster, which needs the CRDs of config/crd: %w", err)
	}

	sites := &sites{byNamespace: map[string]*site{}}
	statuses, err := addStatusReconciler(mgr, sites)
	if err != nil {
		return nil, err
	}
	if err := mgr.Add(&leaseWatcher{cache: mgr.GetCache(), sites: sites, statuses: statuses}); err != nil {
		return nil, err
	}
	if err := metrics.Registry.Register(sites); err != nil {
		return nil, err
	}
	return mgr, addSystemReconciler(mgr, sites, statuses, options.WorkerImage)
}

// workloadKinds are the kinds that the workload package builds.
func workloadKinds() []client.Object {
	return []client.Object{
		&corev1.ServiceAccount{}, &rbacv1.Role{}, &rbacv1.RoleBinding{},
		&appsv1.Deployment{}, &corev1.Service{}, &policyv1.PodDisruptionBudget{},
	}
}

func cacheOptions(namespace string) (cache.Options, error) {
	options := cache.Options{DefaultTransform: slim, ByObject: map[client.Object]cache.ByObject{}}
	if namespace != "" {
		options.DefaultNamespaces = map[string]cache.Config{namespace: {}}
	}
	selectors := map[client.Object]string{
		&v1alpha1.Affiliation{}: desired.LabelObserved + "!=true",
		&corev1.ConfigMap{}:     desired.LabelDesired + "=true",
		&coordinationv1.Lease{}: desired.LabelWorker + "=true",
	}
	for _, kind := range workloadKinds() {
		selectors[kind] = workload.LabelSystem
	}
	for kind, text := range selectors {
		selector, err := labels.Parse(text)
		if err != nil {
			return options, err
		}
		options.ByObject[kind] = cache.ByObject{Label: selector}
	}
	return options, nil
}

// slim drops what the operator never reads before it is cached: most of a large system's bytes, and
// the copy of a Secret's data that kubectl apply leaves in an annotation.
func slim(in any) (any, error) {
	switch object := in.(type) {
	case *v1alpha1.MCPTTUser:
		object.Annotations, object.Status.UserState = nil, v1alpha1.UserState{}
	case *v1alpha1.MCPTTGroup:
		object.Annotations, object.Status.GroupState = nil, v1alpha1.GroupState{}
	case *v1alpha1.FunctionalAlias:
		object.Annotations, object.Status.AliasState = nil, v1alpha1.AliasState{}
	case *v1alpha1.Affiliation:
		object.Annotations, object.Labels, object.Status.AffiliationState = nil, nil, v1alpha1.AffiliationState{}
	}
	if object, err := meta.Accessor(in); err == nil {
		object.SetManagedFields(nil)
		delete(object.GetAnnotations(), corev1.LastAppliedConfigAnnotation)
	}
	return in, nil
}
