package cluster

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/v1alpha1"
)

// caughtUp reports whether the cache shows all that replicate has done. Acting sooner would do it twice.
func (r *runner) caughtUp(ctx context.Context, pods []corev1.Pod) bool {
	for uid, created := range r.awaited {
		cached := slices.ContainsFunc(pods, func(p corev1.Pod) bool { return p.UID == uid })
		// The cache may never show a pod that someone has deleted at once.
		if cached == (created != nil) || created != nil && apierrors.IsNotFound(r.Client.Get(ctx, *created, &corev1.Pod{})) {
			delete(r.awaited, uid)
		}
	}
	return len(r.awaited) == 0
}

// replicate stands in for the Deployment controller.
func (r *runner) replicate(ctx context.Context, deployments []appsv1.Deployment, pods []corev1.Pod) (err error) {
	owned := map[types.UID][]*corev1.Pod{}
	for i := range pods {
		if owner := metav1.GetControllerOf(&pods[i]); owner != nil && owner.Kind == "Deployment" {
			owned[owner.UID] = append(owned[owner.UID], &pods[i])
		}
	}
	for i := range deployments {
		if deployment := &deployments[i]; program(&deployment.Spec.Template.Spec) != "" {
			err = errors.Join(err, r.roll(ctx, deployment, owned[deployment.UID]))
			delete(owned, deployment.UID)
		}
	}
	for _, orphans := range owned {
		for _, pod := range orphans {
			err = errors.Join(err, r.deletePod(ctx, pod))
		}
	}
	return err
}

// roll takes one step towards the wanted pods, with one to spare during an update and none missing.
func (r *runner) roll(ctx context.Context, deployment *appsv1.Deployment, pods []*corev1.Pod) error {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(deployment.Spec.Template.String())) // A hash takes all.
	revision, wanted := fmt.Sprintf("%08x", hash.Sum32()), *deployment.Spec.Replicas

	status := appsv1.DeploymentStatus{ObservedGeneration: deployment.Generation, Replicas: int32(len(pods))}
	var outdated, unready *corev1.Pod
	for _, pod := range pods {
		running := r.pods[pod.UID]
		ready := running != nil && running.Ready()
		if ready {
			status.ReadyReplicas++
			status.AvailableReplicas++
		}
		if pod.Labels[appsv1.DefaultDeploymentUniqueLabelKey] == revision {
			status.UpdatedReplicas++
		} else if outdated = pod; !ready {
			unready = pod
		}
	}
	switch {
	case status.UpdatedReplicas < wanted && status.Replicas <= wanted:
		return r.createPod(ctx, deployment, revision)
	case unready != nil:
		return r.deletePod(ctx, unready)
	case outdated != nil && status.ReadyReplicas > wanted:
		return r.deletePod(ctx, outdated)
	case status.UpdatedReplicas > wanted:
		return r.deletePod(ctx, slices.MaxFunc(pods, r.byAge))
	}
	available := appsv1.DeploymentCondition{Type: appsv1.DeploymentAvailable, Status: corev1.ConditionTrue}
	if status.AvailableReplicas < wanted {
		available.Status = corev1.ConditionFalse
	}
	if status.Conditions = []appsv1.DeploymentCondition{available}; equality.Semantic.DeepEqual(status, deployment.Status) {
		return nil
	}
	deployment.Status = status
	return r.Client.Status().Update(ctx, deployment)
}

// byAge puts the oldest pod first. Creation times are whole seconds, so the addresses decide within
// one second, and the first of Workers outlasts those that were made with it.
func (r *runner) byAge(a, b *corev1.Pod) int {
	order := a.CreationTimestamp.Compare(b.CreationTimestamp.Time)
	if first, second := r.pods[a.UID], r.pods[b.UID]; order == 0 && first != nil && second != nil {
		return first.IP.Compare(second.IP)
	}
	return order
}

func (r *runner) createPod(ctx context.Context, deployment *appsv1.Deployment, revision string) error {
	template := deployment.Spec.Template.DeepCopy()
	pod := &corev1.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
	pod.Namespace, pod.GenerateName = deployment.Namespace, deployment.Name+"-"
	pod.Labels[appsv1.DefaultDeploymentUniqueLabelKey] = revision
	pod.OwnerReferences = []metav1.OwnerReference{*metav1.NewControllerRef(deployment, appsv1.SchemeGroupVersion.WithKind("Deployment"))}
	err := r.Client.Create(ctx, pod)
	if err == nil {
		r.awaited[pod.UID] = new(client.ObjectKeyFromObject(pod))
	}
	return err
}

func (r *runner) deletePod(ctx context.Context, pod *corev1.Pod) error {
	err := client.IgnoreNotFound(r.Client.Delete(ctx, pod))
	if err == nil {
		r.awaited[pod.UID] = nil
	}
	return err
}

// collect stands in for the garbage collector, for the children of a system that has been deleted.
func (r *runner) collect(ctx context.Context) error {
	var deployments appsv1.DeploymentList
	err := r.cache.List(ctx, &deployments)
	for _, deployment := range deployments.Items {
		owner := metav1.GetControllerOf(&deployment)
		if owner == nil || owner.Kind != "MCPTTSystem" {
			continue
		}
		key := client.ObjectKey{Namespace: deployment.Namespace, Name: owner.Name}
		gone := func(reader client.Reader) bool {
			var system v1alpha1.MCPTTSystem
			err := reader.Get(ctx, key, &system)
			return apierrors.IsNotFound(err) || err == nil && system.UID != owner.UID
		}
		if gone(r.cache) && gone(r.Client) {
			r.orphaned[owner.UID] = key.Namespace
			err = errors.Join(err, client.IgnoreNotFound(r.Client.Delete(ctx, &deployment, client.Preconditions{UID: &deployment.UID})))
		}
	}
	// A worker that still ran would take the deletion of its rows for an administrator's.
	for owner, namespace := range r.orphaned {
		pods := r.running(func(p *Pod) bool { return p.Namespace == namespace })
		if !slices.ContainsFunc(pods, func(p *Pod) bool { return p.stopping() || !r.hasOwner(ctx, p) }) && r.deleteOwned(ctx, namespace, owner) == nil {
			delete(r.orphaned, owner)
			break
		}
	}
	return err
}

func (r *runner) hasOwner(ctx context.Context, pod *Pod) bool {
	owner, deployment := metav1.GetControllerOf(pod.object), &appsv1.Deployment{}
	return owner == nil || r.Client.Get(ctx, client.ObjectKey{Namespace: pod.Namespace, Name: owner.Name}, deployment) == nil && deployment.UID == owner.UID
}

func (r *runner) deleteOwned(ctx context.Context, namespace string, owner types.UID) error {
	for _, list := range []client.ObjectList{
		&rbacv1.RoleBindingList{}, &rbacv1.RoleList{}, &corev1.ServiceAccountList{}, &corev1.ServiceList{},
		&corev1.ConfigMapList{}, &corev1.SecretList{}, &policyv1.PodDisruptionBudgetList{}, &coordinationv1.LeaseList{},
		&v1alpha1.RegistrationList{}, &v1alpha1.AffiliationList{},
	} {
		if err := r.Client.List(ctx, list, client.InNamespace(namespace)); err != nil {
			return err
		}
		if err := meta.EachListItem(list, func(item runtime.Object) error {
			object, _ := item.(client.Object)
			if !slices.ContainsFunc(object.GetOwnerReferences(), func(o metav1.OwnerReference) bool { return o.UID == owner }) {
				return nil
			}
			return client.IgnoreNotFound(r.Client.Delete(ctx, object))
		}); err != nil {
			return err
		}
	}
	return nil
}
