package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/render"
	"mcptt.io/operator/sipworker/internal/plugin/console"
	"mcptt.io/operator/sipworker/radio"
)

// provision is what a handset is set up with: from flags, then the environment, then the cluster.
type provision struct {
	config    radio.Config
	caFile    string
	directory map[console.Name]console.Entry
}

func (p *provision) complete(ctx context.Context, c *cluster, user string) error {
	p.config.Password, p.config.AccessToken = os.Getenv("MCPTT_PASSWORD"), os.Getenv("MCPTT_ACCESS_TOKEN")
	if p.caFile != "" {
		pem, err := os.ReadFile(p.caFile)
		if err != nil {
			return err
		}
		if p.config.RootCAs = x509.NewCertPool(); !p.config.RootCAs.AppendCertsFromPEM(pem) {
			return fmt.Errorf("%s holds no PEM certificate", p.caFile)
		}
	}
	id, notURI := desired.ParseID(user)
	if notURI == nil && p.config.Password != "" && p.config.Server != "" {
		p.config.User = desired.UserID(id)
		return nil
	}
	conn, err := c.connect()
	if err != nil {
		return err
	}
	var (
		systems v1alpha1.MCPTTSystemList
		users   v1alpha1.MCPTTUserList
		groups  v1alpha1.MCPTTGroupList
		aliases v1alpha1.FunctionalAliasList
	)
	for _, list := range []client.ObjectList{&systems, &users, &groups, &aliases} {
		if err := conn.List(ctx, list, client.InNamespace(conn.namespace)); err != nil {
			return err
		}
	}
	system := (&render.Input{Systems: systems.Items}).System()
	if system == nil {
		return fmt.Errorf("namespace %s has no MCPTTSystem: name the system's namespace with -n", conn.namespace)
	}
	p.config.Originating = cmp.Or(p.config.Originating, desired.ID(system.Spec.Identities.Originating), desired.ID("sip:originating@"+system.Spec.Domain))
	p.config.ServerName = string(system.Spec.Domain)
	p.directory = map[console.Name]console.Entry{}
	enter := func(kind render.Kind, name, id string, chat bool) {
		if id != "" {
			p.directory[console.Name{Kind: kind, Name: name}] = console.Entry{ID: desired.ID(id), Chat: chat}
		}
	}
	var own *v1alpha1.MCPTTUser
	for i := range users.Items {
		each := &users.Items[i]
		if enter(render.KindUser, each.Name, each.Status.ID, false); each.Name == user || notURI == nil && each.Status.ID == string(id) {
			own = each
		}
	}
	for i := range aliases.Items {
		enter(render.KindAlias, aliases.Items[i].Name, aliases.Items[i].Status.ID, false)
	}
	for i := range groups.Items {
		enter(render.KindGroup, groups.Items[i].Name, groups.Items[i].Status.ID, groups.Items[i].Spec.Type == v1alpha1.GroupChat)
	}
	if own == nil || own.Status.ID == "" {
		return fmt.Errorf("namespace %s has no MCPTTUser %s in service: see kubectl -n %s get mcpttusers", conn.namespace, user, conn.namespace)
	}
	p.config.User, p.config.Username = desired.UserID(own.Status.ID), own.Name
	return errors.Join(p.findPassword(ctx, conn, own), p.findServer(ctx, conn, system))
}

func (p *provision) findPassword(ctx context.Context, conn *connection, user *v1alpha1.MCPTTUser) error {
	ref := user.Spec.PasswordSecretRef
	switch {
	case p.config.Password != "":
		return nil
	case ref == nil:
		return fmt.Errorf("the MCPTTUser %s has no password: set spec.passwordSecretRef", user.Name)
	}
	var secret corev1.Secret
	if err := conn.Get(ctx, client.ObjectKey{Namespace: user.Namespace, Name: ref.Name}, &secret); err != nil {
		return fmt.Errorf("reading the password, which MCPTT_PASSWORD can give instead: %w", err)
	}
	if p.config.Password = strings.TrimRight(string(secret.Data[ref.Key]), "\r\n"); p.config.Password == "" {
		return fmt.Errorf("the Secret %s has no password under the key %q", ref.Name, ref.Key)
	}
	return nil
}

// findServer prefers the addresses that are meant for handsets outside the cluster.
func (p *provision) findServer(ctx context.Context, conn *connection, system *v1alpha1.MCPTTSystem) error {
	if p.config.Server != "" {
		return nil
	}
	sip := &system.Spec.SIP
	address := sip.AdvertisedAddress
	var service corev1.Service
	if address == "" && conn.Get(ctx, client.ObjectKey{Namespace: system.Namespace, Name: system.Name + "-sip"}, &service) == nil {
		for _, ingress := range service.Status.LoadBalancer.Ingress {
			address = cmp.Or(address, ingress.IP, ingress.Hostname)
		}
	}
	if address == "" && len(system.Status.Workers) > 0 {
		address = system.Status.Workers[0].Address
	}
	if address == "" {
		return fmt.Errorf("the MCPTTSystem %s has no ready worker: see its Ready condition", system.Name)
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = strings.Trim(address, "[]"), strconv.Itoa(int(sip.Port))
	}
	if p.config.Transport == radio.TLS {
		port = strconv.Itoa(int(sip.TLSPort))
	}
	p.config.Server = net.JoinHostPort(host, port)
	return nil
}
