package cluster

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/hack/internal/tools"
)

// runner stands in for the kubelet: it keeps a process for each Pod object that runs one of our programs.
type runner struct {
	*Cluster
	cache cache.Cache
	// awaited holds the Pods that have been created or deleted, until the cache shows that. A deleted one has no name.
	awaited map[types.UID]*types.NamespacedName
	// orphaned holds the namespace of each deleted system whose objects are still to be deleted.
	orphaned map[types.UID]string

	mu      sync.Mutex
	pods    map[types.UID]*Pod
	lastErr error
}

func (c *Cluster) startRunner() error {
	objects, err := cache.New(c.Config, cache.Options{Scheme: c.Client.Scheme()})
	if err != nil {
		return err
	}
	r := &runner{Cluster: c, cache: objects, pods: map[types.UID]*Pod{}, awaited: map[types.UID]*types.NamespacedName{}, orphaned: map[types.UID]string{}}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = objects.Start(ctx) }) // It fails only when started twice.
	running.Go(func() {
		for ticker := time.NewTicker(100 * time.Millisecond); ctx.Err() == nil; <-ticker.C {
			err := r.round(ctx)
			r.mu.Lock()
			r.lastErr = err
			r.mu.Unlock()
		}
	})
	// Deleting a large system takes long, and must hold up no pod.
	running.Go(func() {
		for ticker := time.NewTicker(100 * time.Millisecond); ctx.Err() == nil; <-ticker.C {
			_ = r.collect(ctx) // What fails is tried again.
		}
	})
	go c.network.serveDNS(r.endpoints)
	c.runner, c.stopRunner = r, func() {
		cancel()
		running.Wait()
		all := r.running(func(*Pod) bool { return true })
		for _, pod := range all {
			pod.hurry.Store(true)
			r.end(pod)
		}
		for _, pod := range all {
			<-pod.stopped
		}
	}
	return nil
}

func (r *runner) round(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	var deployments appsv1.DeploymentList
	var pods corev1.PodList
	if err := errors.Join(r.cache.List(ctx, &deployments), r.cache.List(ctx, &pods)); err != nil {
		return err
	}
	err := r.runPods(ctx, pods.Items)
	if r.caughtUp(ctx, pods.Items) {
		err = errors.Join(err, r.replicate(ctx, deployments.Items, pods.Items))
	}
	return err
}

func (r *runner) runPods(ctx context.Context, objects []corev1.Pod) (err error) {
	wanted := map[types.UID]bool{}
	for i := range objects {
		if object := &objects[i]; program(&object.Spec) != "" && object.DeletionTimestamp == nil {
			wanted[object.UID] = true
			err = errors.Join(err, r.runPod(ctx, object))
		}
	}
	for _, pod := range r.running(func(p *Pod) bool { return !wanted[p.object.UID] }) {
		if r.end(pod); closed(pod.stopped) {
			r.mu.Lock()
			delete(r.pods, pod.object.UID)
			r.mu.Unlock()
		}
	}
	return err
}

func (r *runner) end(pod *Pod) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !pod.stopping() {
		close(pod.stop)
	}
}

func (r *runner) runPod(ctx context.Context, object *corev1.Pod) (err error) {
	pod := r.pods[object.UID]
	if pod == nil {
		inUse := func(ip netip.Addr) bool { return len(r.running(func(p *Pod) bool { return p.IP == ip })) > 0 }
		ip, _ := netip.ParseAddr(object.Status.PodIP)
		if !r.network.prefix.Contains(ip) || inUse(ip) {
			ip = r.network.next(inUse)
		}
		if pod, err = r.startPod(ctx, object.DeepCopy(), ip); err != nil {
			return err
		}
		r.mu.Lock()
		r.pods[object.UID] = pod
		r.mu.Unlock()
	}
	ready, statuses := pod.Ready(), object.Status.ContainerStatuses
	if len(statuses) == 1 && statuses[0].Ready == ready && statuses[0].RestartCount == pod.restarts.Load() && object.Status.PodIP == pod.IP.String() {
		return nil
	}
	condition := corev1.PodCondition{Type: corev1.PodReady, Status: corev1.ConditionFalse, LastTransitionTime: metav1.Now()}
	if ready {
		condition.Status = corev1.ConditionTrue
	}
	container, status := &object.Spec.Containers[0], &object.Status
	status.Phase, status.Conditions = corev1.PodRunning, []corev1.PodCondition{condition}
	status.PodIP, status.PodIPs = pod.IP.String(), []corev1.PodIP{{IP: pod.IP.String()}}
	status.ContainerStatuses = []corev1.ContainerStatus{{
		Name: container.Name, Image: container.Image, Ready: ready, RestartCount: pod.restarts.Load(),
		State: corev1.ContainerState{Running: &corev1.ContainerStateRunning{StartedAt: object.CreationTimestamp}},
	}}
	return r.Client.Status().Update(ctx, object)
}

// running returns the pods that match, in the order of their addresses.
func (r *runner) running(match func(*Pod) bool) []*Pod {
	r.mu.Lock()
	defer r.mu.Unlock()
	pods := slices.SortedFunc(maps.Values(r.pods), func(a, b *Pod) int { return a.IP.Compare(b.IP) })
	return slices.DeleteFunc(pods, func(p *Pod) bool { return !match(p) })
}

func (r *runner) trouble() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return cmp.Or(r.lastErr, errors.New("no pod is ready"))
}

func (r *runner) endpoints(namespace, name string) (addresses []netip.Addr) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	var service corev1.Service
	if r.cache.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, &service) != nil {
		return nil
	}
	for _, pod := range r.Workers(namespace) {
		if pod.Ready() && labels.SelectorFromSet(service.Spec.Selector).Matches(labels.Set(pod.object.Labels)) {
			addresses = append(addresses, pod.IP)
		}
	}
	return addresses
}

// Workers returns a namespace's worker pods, without those that are being stopped.
func (c *Cluster) Workers(namespace string) []*Pod { return c.podsOf(tools.Worker, namespace) }

// Operators returns the operator's pods.
func (c *Cluster) Operators() []*Pod { return c.podsOf(tools.Operator, "") }

// Operator returns the first of Operators, or nil.
func (c *Cluster) Operator() *Pod {
	if pods := c.Operators(); len(pods) > 0 {
		return pods[0]
	}
	return nil
}

func (c *Cluster) podsOf(name tools.Name, namespace string) []*Pod {
	return c.runner.running(func(p *Pod) bool {
		return program(&p.object.Spec) == name && (namespace == "" || p.Namespace == namespace) && !p.stopping()
	})
}

// Stopping counts the namespace's pods that have been deleted and still run.
func (c *Cluster) Stopping(namespace string) int {
	return len(c.runner.running(func(p *Pod) bool { return p.Namespace == namespace && p.stopping() }))
}

// Destroy ends a pod for good and at once, as the loss of its node would. Its Deployment replaces it.
func (c *Cluster) Destroy(ctx context.Context, pod *Pod) error {
	pod.hurry.Store(true)
	pod.Kill()
	c.runner.end(pod)
	return client.IgnoreNotFound(c.Client.Delete(ctx, pod.object.DeepCopy()))
}
