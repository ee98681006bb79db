package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/discovery"
	"k8s.io/client-go/tools/clientcmd"
	clientcmdapi "k8s.io/client-go/tools/clientcmd/api"
	"k8s.io/client-go/util/keyutil"

	"mcptt.io/operator/hack/internal/tools"
)

const (
	etcdPort      = 12379
	etcdPeerPort  = 12380
	apiServerPort = 16443
)

func (c *Cluster) startControlPlane(ctx context.Context) error {
	token, err := c.adminToken()
	if err != nil {
		return err
	}
	accountKey := c.path("service-account.key")
	if _, _, err := keyutil.LoadOrGenerateKeyFile(accountKey); err != nil {
		return err
	}
	etcdURL, peerURL := "http://"+c.network.at(etcdPort).String(), "http://"+c.network.at(etcdPeerPort).String()
	c.Etcd = c.pinnedProcess(tools.Etcd, "--data-dir="+c.path("etcd"), "--log-level=warn",
		"--listen-client-urls="+etcdURL, "--advertise-client-urls="+etcdURL,
		"--listen-peer-urls="+peerURL, "--initial-advertise-peer-urls="+peerURL, "--initial-cluster=default="+peerURL,
		"--heartbeat-interval=20", "--election-timeout=200", fmt.Sprint("--unsafe-no-fsync=", c.options.Faults))
	host := c.network.at(apiServerPort)
	c.APIServer = c.pinnedProcess(tools.APIServer, "--etcd-servers="+etcdURL, "--cert-dir="+c.path("certificates"),
		"--bind-address="+host.Addr().String(), "--advertise-address="+host.Addr().String(), fmt.Sprint("--secure-port=", apiServerPort),
		"--endpoint-reconciler-type=none", "--service-cluster-ip-range=10.96.0.0/16",
		"--authorization-mode=RBAC", "--token-auth-file="+c.path("tokens.csv"), "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
		"--service-account-key-file="+accountKey, "--service-account-signing-key-file="+accountKey,
		"--service-account-issuer=https://kubernetes.default.svc", "--shutdown-watch-termination-grace-period=1s")
	if err := errors.Join(c.Etcd.Start(), c.APIServer.Start()); err != nil {
		return err
	}
	c.Kubeconfig = c.path("kubeconfig")
	return Poll(ctx, 2*time.Minute, func() (err error) {
		if c.serverCertificate, err = os.ReadFile(c.path("certificates", "apiserver.crt")); err != nil {
			return fmt.Errorf("the API server does not start; see %s: %w", c.APIServer.Log, err)
		}
		if err := c.writeKubeconfig(c.Kubeconfig, host.String(), token, "default"); err != nil {
			return err
		}
		if c.Config, err = clientcmd.BuildConfigFromFlags("", c.Kubeconfig); err != nil {
			return err
		}
		c.Config.QPS = -1
		return c.APIServerReady(ctx)
	})
}

// APIServerReady returns why the API server is not ready, or nil.
func (c *Cluster) APIServerReady(ctx context.Context) error {
	asker, err := discovery.NewDiscoveryClientForConfig(c.Config)
	if err != nil {
		return err
	}
	if err := asker.RESTClient().Get().AbsPath("/readyz").Timeout(5 * time.Second).Do(ctx).Error(); err != nil {
		return fmt.Errorf("the API server is not ready; see %s: %w", c.APIServer.Log, err)
	}
	return nil
}

func (c *Cluster) pinnedProcess(name tools.Name, args ...string) *Process {
	return &Process{Log: c.path("logs", string(name)+".log"), path: filepath.Join(c.pinned, string(name)), args: args}
}

func (c *Cluster) adminToken() (string, error) {
	if saved, err := os.ReadFile(c.path("tokens.csv")); err == nil {
		token, _, _ := strings.Cut(string(saved), ",")
		return token, nil
	}
	token := rand.Text()
	return token, os.WriteFile(c.path("tokens.csv"), []byte(token+",admin,admin,system:masters\n"), 0o600)
}

func (c *Cluster) accountKubeconfig(ctx context.Context, path, host, namespace, name string) error {
	account := &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name}}
	token := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{ExpirationSeconds: new(int64(365 * 24 * 3600))}}
	if err := c.Client.SubResource("token").Create(ctx, account, token); err != nil {
		return err
	}
	return c.writeKubeconfig(path, host, token.Status.Token, namespace)
}

func (c *Cluster) writeKubeconfig(path, host, token, namespace string) error {
	const name = "mcptt-local"
	return clientcmd.WriteToFile(clientcmdapi.Config{
		Clusters: map[string]*clientcmdapi.Cluster{name: {
			Server: "https://" + host, TLSServerName: "kubernetes.default", CertificateAuthorityData: c.serverCertificate,
		}},
		AuthInfos:      map[string]*clientcmdapi.AuthInfo{name: {Token: token}},
		Contexts:       map[string]*clientcmdapi.Context{name: {Cluster: name, AuthInfo: name, Namespace: namespace}},
		CurrentContext: name,
	}, path)
}

func lockDir(dir string) (unlock func(), err error) {
	file, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil {
		return nil, errors.Join(fmt.Errorf("a cluster already runs in %s: stop it, or choose another directory", dir), file.Close())
	}
	return func() { _ = file.Close() }, nil
}
