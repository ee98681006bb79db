package service_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

var sippTransports = map[string]string{"udp": "u1", "tcp": "t1"}

// presenceKinds are the words in which the scenarios for affiliation and for aliases differ.
var presenceKinds = map[string][]string{
	"affiliation": {
		"-key", "namespace", "urn:3gpp:ns:mcpttPresInfo:1.0", "-key", "p_id", "p-id", "-key", "marker", "",
		"-key", "wish", `affiliation group="` + fire + `"`, "-key", "claim", `affiliation client="urn:uuid:sipp"`, "-key", "target", fire,
	},
	"alias": {
		"-key", "namespace", "urn:3gpp:ns:mcpttPresInfoFA:1.0", "-key", "p_id", "p-id-fa",
		"-key", "marker", "<anyExt><request-type>functional-alias-status-determination</request-type></anyExt>",
		"-key", "wish", `functionalAlias functionalAliasID="` + chief + `"`, "-key", "claim", `functionalAlias user="` + erin + `"`, "-key", "target", chief,
	},
}

func TestSIPpAsAHandset(t *testing.T) {
	t.Parallel()
	rig.Need(t, "sipp")
	s := rig.NewSystem(t, 3, "", station, rig.Alias("chief", "maxActivations: 2, "+rig.Everyone))
	for user, transport := range map[string]string{"alice": "udp", "bob": "tcp"} {
		for _, keys := range presenceKinds {
			rig.SIPp(t, "testdata/handset.xml", append(keys, s.Server(len(user)), "-i", "127.0.0.1", "-t", sippTransports[transport],
				"-s", user, "-au", user, "-ap", rig.Password)...)()
		}
		s.WaitPhase(user, "fire", v1alpha1.PhaseAffiliated)
	}
	rig.Eventually(t, func() error { return rig.Same("holders", s.Metric("mcptt_alias_activations"), 2) })
}

func TestSIPpAsAPartnerThatServesAUser(t *testing.T) {
	t.Parallel()
	rig.Need(t, "sipp")
	_, spec := newPartner(t, "udp")
	// SIPp does not listen at the partner's configured port, so requests must take the flow that it has opened.
	s := rig.NewSystem(t, 3, spec, station, rig.Group("fire", withErin), rig.Alias("chief", withErin))
	for _, keys := range presenceKinds {
		for _, transport := range sippTransports {
			rig.SIPp(t, "testdata/serving-partner.xml", append(keys, s.Server(len(keys)), "-i", "127.0.0.9", "-t", transport)...)()
		}
	}
	s.WaitPhase(erin, "fire", v1alpha1.PhaseDeaffiliated)
}

func TestSIPpAsAPartnerThatOwnsAGroupAndAnAlias(t *testing.T) {
	t.Parallel()
	rig.Need(t, "sipp")
	const medic = "sip:medic@county.test"
	s := rig.NewSystem(t, 2, `timers: {partnerProbe: 1h}, partners: [{domain: county.test, address: "sip:127.0.0.10:15090;transport=udp", networks: [127.0.0.10/32]}]`, station)
	t.Run("another peer takes the probes, which SIPp would count as calls", func(t *testing.T) {
		rig.NewPeer(t, "127.0.0.10:15090", "")
		for _, pod := range s.Workers() {
			rig.Eventually(t, func() error {
				up, err := rig.Metric(t.Context(), pod, "mcptt_partner_up")
				return errors.Join(err, rig.Same(pod.Name+" reaches the partner", up, 1))
			})
		}
	})
	h, own := followed(s, "alice")
	aliases := h.Follow(h.SubscribeAliases(alice))
	for _, c := range []struct {
		kind, target, claim, want string
		req                       *rig.Message
		sub                       *rig.Subscription
	}{
		{"alias", medic, `functionalAlias user="` + alice + `"`, "medic:activated", h.Activate("1", medic), aliases},
		{"affiliation", ems, fmt.Sprintf("affiliation client=%q", h.ClientID), "ems:affiliated", h.Affiliate("1", ems), own},
	} {
		// SIPp takes the PUBLISH and the SUBSCRIBE for two calls.
		wait := rig.SIPp(t, "testdata/owning-partner.xml", "-i", "127.0.0.10", "-p", "15090", "-m", "2",
			"-key", "namespace", presenceKinds[c.kind][2], "-key", "target", c.target, "-key", "claim", c.claim)
		h.Expect(200, c.req)
		wait()
		c.sub.Outcome("1", c.want)
	}
	rig.Must(t, rig.Same("kubectl shows it", strings.Contains(s.Kubectl("get", "affiliations"), ems), true))
}
