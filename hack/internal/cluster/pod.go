package cluster

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"mcptt.io/operator/hack/internal/tools"
)

// Pod is a running pod. Kill ends its process, which is started again a second later under the
// same name and address, as a kubelet would. Deleting the Pod object stops it gracefully.
type Pod struct {
	*Process
	Namespace, Name string
	IP              netip.Addr

	object   *corev1.Pod
	relay    *relay
	ready    atomic.Bool
	restarts atomic.Int32
	// stop is closed to end the pod, and stopped once it has ended. With hurry, the preStop hook is skipped.
	stop, stopped chan struct{}
	hurry         atomic.Bool
}

// program names what a pod runs, if that is one of ours.
func program(spec *corev1.PodSpec) tools.Name {
	if len(spec.Containers) == 1 && len(spec.Containers[0].Command) > 0 {
		if name := tools.Name(path.Base(spec.Containers[0].Command[0])); name == tools.Operator || name == tools.Worker {
			return name
		}
	}
	return ""
}

func (c *Cluster) startPod(ctx context.Context, object *corev1.Pod, ip netip.Addr) (*Pod, error) {
	p := &Pod{Namespace: object.Namespace, Name: object.Name, IP: ip, object: object, stop: make(chan struct{}), stopped: make(chan struct{})}
	host := c.network.at(apiServerPort).String()
	if c.options.Faults {
		var err error
		if p.relay, err = newRelay(ip, c.network.at(apiServerPort)); err != nil {
			return nil, err
		}
		host = p.relay.listener.Addr().String()
	}
	file := p.Namespace + "_" + p.Name
	kubeconfig := c.path("pods", file+".kubeconfig")
	if err := c.accountKubeconfig(ctx, kubeconfig, host, p.Namespace, object.Spec.ServiceAccountName); err != nil {
		return nil, err
	}
	name := program(&object.Spec)
	p.Process = &Process{Log: c.path("logs", file+".log"), path: filepath.Join(c.product, string(name))}
	p.args, p.env = p.commandLine()
	p.env = append(p.env, "KUBECONFIG="+kubeconfig)
	if name == tools.Operator {
		// A real pod may listen on every address, as it has only one.
		p.args = append(p.args, "--metrics-bind-address="+ip.String()+":8080", "--health-probe-bind-address="+ip.String()+":8081",
			"--pprof-bind-address="+ip.String()+":8082")
		p.object = object.DeepCopy()
		container := &p.object.Spec.Containers[0]
		container.Ports = append(container.Ports, corev1.ContainerPort{Name: "pprof", ContainerPort: 8082})
	} else {
		p.args = append(p.args, "--dns-server="+c.network.at(dnsPort).String())
	}
	if err := p.Start(); err != nil {
		return nil, err
	}
	go p.supervise()
	return p, nil
}

func (p *Pod) commandLine() (args, env []string) {
	container := &p.object.Spec.Containers[0]
	fields := map[string]string{
		"metadata.namespace": p.Namespace, "metadata.name": p.Name, "status.podIP": p.IP.String(), "status.hostIP": p.IP.String(),
	}
	var references []string
	for _, variable := range container.Env {
		value := variable.Value
		if from := variable.ValueFrom; from != nil && from.FieldRef != nil {
			value = fields[from.FieldRef.FieldPath]
		}
		env, references = append(env, variable.Name+"="+value), append(references, "$("+variable.Name+")", value)
	}
	expand := strings.NewReplacer(references...)
	for _, arg := range append(container.Command[1:len(container.Command):len(container.Command)], container.Args...) {
		args = append(args, expand.Replace(arg))
	}
	return args, env
}

// supervise restarts and probes the process, and ends it with the pod. It needs no API server.
func (p *Pod) supervise() {
	defer close(p.stopped)
	for failures := 0; ; {
		pause := 50 * time.Millisecond
		if p.ready.Load() || p.PID() == 0 {
			pause = time.Second
		}
		var ended <-chan struct{}
		if p.PID() != 0 {
			ended = p.signal(0)
		}
		select {
		case <-p.stop:
			p.terminate()
			return
		case <-ended:
			p.ready.Store(false)
			continue
		case <-time.After(pause):
		}
		if p.PID() == 0 && p.Start() == nil {
			p.restarts.Add(1)
		}
		if failures++; p.probe() {
			failures = 0
		}
		p.ready.Store(failures == 0 || failures == 1 && p.ready.Load())
	}
}

func (p *Pod) probe() bool {
	probe := p.object.Spec.Containers[0].ReadinessProbe
	if probe == nil || probe.HTTPGet == nil {
		return p.PID() != 0
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://%s%s", p.port(probe.HTTPGet.Port), probe.HTTPGet.Path), nil)
	if err != nil {
		return false
	}
	res, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	return err == nil && res.Body.Close() == nil && res.StatusCode == http.StatusOK
}

func (p *Pod) terminate() {
	p.ready.Store(false)
	spec := &p.object.Spec
	if hooks := spec.Containers[0].Lifecycle; hooks != nil && hooks.PreStop != nil && hooks.PreStop.Sleep != nil && !p.hurry.Load() {
		select {
		case <-time.After(time.Duration(hooks.PreStop.Sleep.Seconds) * time.Second):
		case <-p.signal(0):
		}
	}
	p.Stop(time.Duration(*spec.TerminationGracePeriodSeconds) * time.Second)
	if p.relay != nil {
		p.relay.close()
	}
}

func (p *Pod) port(port intstr.IntOrString) netip.AddrPort {
	for _, declared := range p.object.Spec.Containers[0].Ports {
		if declared.Name == port.StrVal && port.Type == intstr.String {
			port = intstr.FromInt32(declared.ContainerPort)
		}
	}
	return netip.AddrPortFrom(p.IP, uint16(port.IntVal))
}

// Address is the pod's address with a named port, such as sip-udp, sip-tls or http.
func (p *Pod) Address(port string) netip.AddrPort { return p.port(intstr.FromString(port)) }

// Ready reports whether the readiness probe passes.
func (p *Pod) Ready() bool { return p.ready.Load() && p.PID() != 0 }

// Restarts counts the times that the process has been started again.
func (p *Pod) Restarts() int { return int(p.restarts.Load()) }

// CutOff holds or releases all traffic between the pod and the API server. It needs Options.Faults.
func (p *Pod) CutOff(cut bool) { p.relay.cut.Store(cut) }

func (p *Pod) stopping() bool { return closed(p.stop) }

func closed(channel <-chan struct{}) bool {
	select {
	case <-channel:
		return true
	default:
		return false
	}
}
