package render

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

// maxPartnerCAs keeps the system's Document within its size, in bytes.
const maxPartnerCAs = 128 << 10

func (r *resolver) resolveSystems(chosen *v1alpha1.MCPTTSystem) {
	for i := range r.in.Systems {
		system := &r.in.Systems[i]
		v := r.verdict(KindSystem, &system.ObjectMeta)
		if system == chosen {
			r.resolveSystem(v, &system.Spec)
		} else {
			v.fault(v1alpha1.ReasonDuplicateSystem, "namespace %s already has the MCPTTSystem %s: give each system a namespace of its own", r.namespace, chosen.Name)
		}
	}
}

func (r *resolver) resolveSystem(v *Verdict, spec *v1alpha1.MCPTTSystemSpec) {
	v.Served = true
	timers := &spec.Timers
	out := &desired.System{
		Source:                v.Source,
		Domain:                r.domain,
		Identities:            r.ownIdentities(v, spec.Identities),
		ChallengeEveryRequest: spec.SIP.ChallengeEveryRequest,
		MediaDSCP:             uint8(value(spec.Media.DSCP)),
		Timers: desired.Timers{
			SIPT1:            value(timers.SIPT1),
			MaxRegistration:  value(timers.MaxRegistration),
			Linger:           value(timers.Linger),
			PartnerProbe:     value(timers.PartnerProbe),
			PartnerResync:    value(timers.PartnerResync),
			SessionExpires:   value(timers.SessionExpires),
			Ringing:          value(timers.Ringing),
			PrivateCall:      value(timers.PrivateCall),
			PrivateHang:      value(timers.PrivateHang),
			EndOfMedia:       value(timers.EndOfMedia),
			StopTalking:      value(timers.StopTalking),
			StopTalkingGrace: value(timers.StopTalkingGrace),
		},
		Priorities: desired.Priorities{
			Normal:        desired.ResourcePriority(spec.Priorities.Normal),
			ImminentPeril: desired.ResourcePriority(spec.Priorities.ImminentPeril),
			Emergency:     desired.ResourcePriority(spec.Priorities.Emergency),
		},
	}
	r.State.System = out

	var err error
	if out.TrustedNetworks, err = networks(spec.SIP.TrustedNetworks); err != nil {
		v.fault(v1alpha1.ReasonInvalidSpec, "sip.trustedNetworks: %v", err)
	}
	if proxy := spec.SIP.OutboundProxy; proxy != "" {
		if err := checkAddress(proxy); err != nil {
			v.fault(v1alpha1.ReasonInvalidSpec, "sip.outboundProxy: %v", err)
		} else {
			out.OutboundProxy = proxy
		}
	}
	if provider := spec.IdentityProvider; provider != nil {
		// A provider with a bad CA is kept: dropping it would turn token checks off.
		out.IdentityProvider = &desired.IdentityProvider{Issuer: provider.Issuer, Audience: provider.Audience, JWKSURL: provider.JWKSURL, CA: provider.CA}
		if err := checkCA(provider.CA); err != nil {
			v.fault(v1alpha1.ReasonInvalidSpec, "identityProvider.ca: %v", err)
		}
	}
	if spec.SIP.TLS != nil && !r.in.trusts(spec.SIP.TLS.SecretName) {
		if r.SIPKey, err = r.keyPair(spec.SIP.TLS.SecretName); err != nil {
			v.fault(v1alpha1.ReasonSecretUnusable, "sip.tls: %v", err)
		}
	}
	certificates := 0
	for i := range spec.Partners {
		partner, err := resolvePartner(&spec.Partners[i])
		certificates += len(partner.CA)
		switch {
		case err != nil:
			v.fault(v1alpha1.ReasonInvalidSpec, "partner %s is left out: %v", partner.Domain, err)
		case partner.CA != "" && certificates > maxPartnerCAs:
			v.fault(v1alpha1.ReasonTooLarge, "partner %s is left out: the partners' CAs together exceed %d KiB", partner.Domain, maxPartnerCAs>>10)
		default:
			if partner.CA != "" && spec.SIP.TLS == nil {
				v.fault(v1alpha1.ReasonInvalidSpec, "partner %s has a ca, and mutual TLS needs a certificate: set sip.tls", partner.Domain)
			}
			out.Partners = append(out.Partners, partner)
			r.partners[partner.Domain] = true
		}
	}
}

// function is one of a system's four public service identities.
type function struct {
	field      string
	uri, usual v1alpha1.URI
	id         *desired.ID
}

func functions(in v1alpha1.ServiceIdentities, domain string, out *desired.Identities) []function {
	usual := func(user string) v1alpha1.URI { return v1alpha1.URI("sip:" + user + "@" + domain) }
	all := []function{
		{"identities.originating", in.Originating, usual("originating"), &out.Originating},
		{"identities.terminating", in.Terminating, usual("terminating"), &out.Terminating},
		{"identities.controlling", in.Controlling, usual("controlling"), &out.Controlling},
		{"identities.nonControlling", in.NonControlling, usual("non-controlling"), &out.NonControlling},
	}
	for i := range all {
		if all[i].uri == "" {
			all[i].uri = all[i].usual
		}
	}
	return all
}

// ownIdentities claims the service identities. One that cannot be had gives way to its default.
func (r *resolver) ownIdentities(v *Verdict, in v1alpha1.ServiceIdentities) (out desired.Identities) {
	for _, f := range functions(in, r.domain, &out) {
		var ok bool
		if *f.id, ok = r.claim(owner{Verdict: v}, f.field, f.uri); !ok {
			*f.id = desired.ID(f.usual)
			r.owners[*f.id] = owner{Verdict: v}
		}
	}
	return out
}

func resolvePartner(in *v1alpha1.Partner) (out desired.Partner, err error) {
	out = desired.Partner{Domain: string(in.Domain), Address: in.Address, CA: in.CA, MutualAid: ptr.Deref(in.MutualAid, true), ShareMembers: in.ShareMembers}
	for _, f := range functions(in.Identities, out.Domain, &out.Identities) {
		if *f.id, err = desired.ParseID(string(f.uri)); err != nil {
			return out, fmt.Errorf("%s: %w", f.field, err)
		}
	}
	if err := checkAddress(in.Address); err != nil {
		return out, fmt.Errorf("address: %w", err)
	}
	if err := checkCA(in.CA); err != nil {
		return out, fmt.Errorf("ca: %w", err)
	}
	if out.Networks, err = networks(in.Networks); err != nil {
		return out, fmt.Errorf("networks: %w", err)
	}
	return out, nil
}

// networks returns the networks that parse, and an error for those that do not.
func networks(in []v1alpha1.Network) (out []netip.Prefix, err error) {
	for _, network := range in {
		if prefix, bad := netip.ParsePrefix(string(network)); bad != nil {
			err = bad
		} else {
			out = append(out, prefix.Masked())
		}
	}
	return out, err
}

// checkAddress checks a SIP URI that requests are sent to.
func checkAddress(uri string) error {
	if _, err := desired.ParseID(uri); err != nil {
		return err
	}
	for param := range strings.SplitSeq(strings.ToLower(uri), ";") {
		if transport, found := strings.CutPrefix(param, "transport="); found && transport != "udp" && transport != "tcp" && transport != "tls" {
			return fmt.Errorf("transport %q is not udp, tcp or tls", transport)
		}
	}
	return nil
}

func checkCA(pem string) error {
	if pem != "" && !x509.NewCertPool().AppendCertsFromPEM([]byte(pem)) {
		return errors.New("it holds no PEM certificate")
	}
	return nil
}

func (r *resolver) keyPair(secret string) (*desired.KeyPair, error) {
	certificate, err := r.secretValue(secret, corev1.TLSCertKey)
	if err != nil {
		return nil, err
	}
	key, err := r.secretValue(secret, corev1.TLSPrivateKeyKey)
	if err != nil {
		return nil, err
	}
	if _, err := tls.X509KeyPair(certificate, key); err != nil {
		return nil, fmt.Errorf("the Secret %s holds no certificate with its key: %w", secret, err)
	}
	return &desired.KeyPair{Certificate: string(certificate), Key: string(key)}, nil
}

func (r *resolver) secretValue(secret, key string) ([]byte, error) {
	data, found := r.in.Secrets[secret]
	if !found && !isSecretName(secret) {
		return nil, fmt.Errorf("%q cannot be the name of a Secret: use lower-case letters, digits, hyphens and dots", secret)
	} else if !found {
		return nil, fmt.Errorf("no Secret %s in namespace %s", secret, r.namespace)
	}
	content, found := data[key]
	if !found {
		return nil, fmt.Errorf("the Secret %s has no key %q", secret, key)
	}
	return content, nil
}
