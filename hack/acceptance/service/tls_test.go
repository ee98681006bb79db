package service_test

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"k8s.io/client-go/util/cert"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/sipworker/radio"
)

// certificate returns the Secret "tls" for a domain, the chain that proves it, and the two as a client shows them.
func certificate(t *testing.T, domain string) (secret string, chain []byte, pair tls.Certificate) {
	chain, key, err := cert.GenerateSelfSignedCertKey(domain, nil, nil)
	rig.Must(t, err)
	pair, err = tls.X509KeyPair(chain, key)
	rig.Must(t, err)
	return fmt.Sprintf("{apiVersion: v1, kind: Secret, type: kubernetes.io/tls, metadata: {name: tls}, stringData: {tls.crt: %q, tls.key: %q}}", chain, key), chain, pair
}

func TestEachTransport(t *testing.T) {
	t.Parallel()
	secret, chain, _ := certificate(t, "mcptt.test")
	s := rig.NewSystem(t, 3, "sip: {tls: {secretName: tls}}", station, secret)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(chain)
	for user, transport := range map[string]radio.Transport{"alice": radio.UDP, "bob": radio.TCP, "carol": radio.TLS} {
		for _, pod := range s.Workers() {
			r := s.Radio(user, func(c *radio.Config) {
				if c.Transport, c.RootCAs, c.Server = transport, roots, pod.Address("sip-"+string(transport)).String(); transport == radio.TLS {
					c.ServerName = "mcptt.test"
				}
			})
			state, err := r.Affiliate(rig.Context(t), fire)
			rig.Must(t, err)
			rig.Must(t, rig.Same(string(transport), state.Affiliated(), []desired.GroupID{fire}))
		}
	}
}

func TestPartnersOverMutualTLS(t *testing.T) {
	t.Parallel()
	metro, county := rig.NewNamespace(t, "metro.test"), rig.NewNamespace(t, "county.test")
	metroSecret, metroChain, metroPair := certificate(t, metro.Domain)
	countySecret, countyChain, _ := certificate(t, county.Domain)
	spec := func(other *rig.System, chain []byte) string {
		return fmt.Sprintf(`sip: {tls: {secretName: tls}}, timers: {partnerProbe: 1s}, partners: [{domain: %s, address: "sips:main-sip.%s.svc:5061", ca: %q}]`,
			other.Domain, other.Namespace, chain)
	}
	metro.Start(2, spec(county, countyChain), metroSecret, rig.Users("alice"))
	county.Start(1, spec(metro, metroChain), countySecret, rig.Group("ems", `members: [{id: "sip:alice@metro.test"}]`))
	waitReachable(t, metro, "True")
	state, err := metro.Radio("alice").Affiliate(rig.Context(t), county.GroupID("ems"))
	rig.Must(t, err)
	rig.Must(t, rig.Same("groups", state.Affiliated(), []desired.GroupID{county.GroupID("ems")}))

	t.Log("without its certificate, nobody is the partner")
	impostor := &partner{Peer: rig.NewPeer(t, "127.0.0.1", metro.URI("originating")), domain: county.Domain}
	impostor.Server = county.Server(0)
	impostor.Expect(403, impostor.publish(metro.URI("alice"), county.URI("ems"), "x"))

	t.Log("nor with one from another authority")
	otherSecret, _, otherPair := certificate(t, metro.Domain)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(countyChain)
	for status, pair := range map[string]tls.Certificate{"200": metroPair, "403": otherPair} {
		dialer := tls.Dialer{Config: &tls.Config{RootCAs: roots, ServerName: county.Domain, Certificates: []tls.Certificate{pair}}}
		conn, err := dialer.DialContext(rig.Context(t), "tcp", county.Workers()[0].Address("sip-tls").String())
		rig.Must(t, err)
		_, err = io.WriteString(conn, impostor.Stamp(impostor.publish(metro.URI("alice"), county.URI("ems"), "x")).String())
		rig.Must(t, errors.Join(err, conn.SetDeadline(time.Now().Add(rig.Patience))))
		line, err := bufio.NewReader(conn).ReadString('\n')
		rig.Must(t, errors.Join(err, conn.Close()))
		rig.Must(t, rig.Same("the answer", strings.Fields(line)[1], status))
	}

	t.Log("and nothing is sent to a server that shows such a one")
	metro.Apply(otherSecret)
	for _, pod := range county.Workers() {
		pod.Kill()
	}
	rig.Eventually(t, func() error {
		return rig.Same("county refuses the certificate", strings.Contains(county.Logs(), "TLS handshake failed"), true)
	})
	waitReachable(t, metro, "False")
}
