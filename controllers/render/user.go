package render

import (
	"crypto/md5" // RFC 3261 digest authentication is defined over MD5.
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

func (r *resolver) resolveUsers(users []*claimant) {
	r.State.Users = make([]desired.User, 0, len(users))
	r.index = newUserIndex(len(users))
	for _, c := range users {
		user := &r.in.Users[c.index]
		id := desired.UserID(c.ID)
		r.index.add(id, user.Labels)
		r.State.Users = append(r.State.Users, desired.User{
			Source:           c.Source,
			ID:               id,
			PublicIdentities: c.public,
			MaxAffiliations:  int(user.Spec.MaxAffiliations),
			MaxGroupCalls:    int(user.Spec.MaxGroupCalls),
			Allowed:          allowed(&user.Spec.Permissions),
			PrivateCallees:   r.privateCallees(c.Verdict, user.Spec.PrivateCallees),
			Delegates:        r.delegates(c.Verdict, user.Spec.Delegates),
		})
	}
	r.resolveCredentials(users)
}

func allowed(p *v1alpha1.Permissions) []desired.Permission {
	all := [...]struct {
		permission desired.Permission
		granted    bool
	}{
		{desired.PrearrangedCall, value(p.PrearrangedCall)},
		{desired.ChatCall, value(p.ChatCall)},
		{desired.BroadcastCall, value(p.BroadcastCall)},
		{desired.PrivateCall, value(p.PrivateCall)},
		{desired.ReceivePrivateCall, value(p.ReceivePrivateCall)},
		{desired.AutomaticCommence, value(p.AutomaticCommencement)},
		{desired.ManualCommence, value(p.ManualCommencement)},
		{desired.FirstToAnswerCall, value(p.FirstToAnswerCall)},
		{desired.CallAlias, value(p.CallAlias)},
		{desired.EmergencyCall, value(p.EmergencyCall)},
		{desired.ImminentPerilCall, value(p.ImminentPerilCall)},
		{desired.EmergencyAlert, value(p.EmergencyAlert)},
		{desired.GroupDynamicData, value(p.GroupDynamicData)},
		{desired.ForceAutoAnswer, p.ForceAutoAnswer},
		{desired.CancelAnyEmergency, p.CancelAnyEmergency},
		{desired.ActForOthers, p.ActForOthers},
		{desired.TakeOverAlias, p.TakeOverAlias},
	}
	out := make([]desired.Permission, 0, len(all))
	for _, each := range all {
		if each.granted {
			out = append(out, each.permission)
		}
	}
	return out
}

func (r *resolver) privateCallees(v *Verdict, references []v1alpha1.Reference) (ids []desired.UserID) {
	for _, reference := range references {
		if id, err := r.lookUp(KindUser, string(reference)); err != nil {
			v.fault(v1alpha1.ReasonUnresolvedReference, "private callee %q: %v", reference, err)
		} else {
			ids = append(ids, desired.UserID(id))
		}
	}
	if len(references) > 0 && len(ids) == 0 {
		// An empty list allows every callee. The user's own ID keeps it closed.
		return []desired.UserID{desired.UserID(v.ID)}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (r *resolver) delegates(v *Verdict, uris []v1alpha1.URI) (ids []desired.UserID) {
	for _, uri := range uris {
		if id, err := desired.ParseID(string(uri)); err != nil || !r.partners[id.Domain()] {
			v.fault(v1alpha1.ReasonUnresolvedReference, "delegate %q is not a partner's user: give a user of this system permissions.actForOthers instead", uri)
		} else {
			ids = append(ids, desired.UserID(id))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// resolveCredentials gives each user with a password its digest usernames. The forms made from a
// resource's name are unique and always its own; those made from an ID go to the oldest who asks.
func (r *resolver) resolveCredentials(users []*claimant) {
	taken := map[string]bool{}
	for _, c := range users {
		password, ok := r.password(c)
		if !ok {
			continue
		}
		usernames := []string{c.Name, c.Name + "@" + r.domain}
		if address, isSIP := strings.CutPrefix(string(c.ID), "sip:"); isSIP {
			userPart, _, _ := strings.Cut(address, "@")
			for _, username := range []string{userPart, address} {
				if r.users[strings.TrimSuffix(username, "@"+r.domain)] == nil && !taken[username] {
					taken[username] = true
					usernames = append(usernames, username)
				}
			}
		}
		if r.State.Credentials == nil {
			r.State.Credentials = make([]desired.Credential, 0, len(usernames)*len(users))
		}
		for _, username := range usernames {
			a1 := []byte(username + ":" + r.domain + ":" + password)
			weak, strong := md5.Sum(a1), sha256.Sum256(a1)
			r.State.Credentials = append(r.State.Credentials, desired.Credential{
				User: desired.UserID(c.ID), Username: username,
				MD5: hex.EncodeToString(weak[:]), SHA256: hex.EncodeToString(strong[:]),
			})
		}
	}
}

func (r *resolver) password(user *claimant) (string, bool) {
	ref := r.in.Users[user.index].Spec.PasswordSecretRef
	if ref == nil || r.in.trusts(ref.Name) {
		return "", false
	}
	content, err := r.secretValue(ref.Name, ref.Key)
	// A file made by echo or an editor ends in a line break that nobody types into a handset.
	password := strings.TrimRight(string(content), "\r\n")
	switch {
	case err != nil:
		user.fault(v1alpha1.ReasonSecretUnusable, "passwordSecretRef: %v", err)
	case password == "":
		user.fault(v1alpha1.ReasonSecretUnusable, "passwordSecretRef: key %q of the Secret %s is empty", ref.Key, ref.Name)
	}
	return password, password != ""
}
