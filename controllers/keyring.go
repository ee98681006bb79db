package controllers

import (
	"context"
	"encoding/json"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/internal/peerca"
	"mcptt.io/operator/controllers/render"
)

// issuesKey holds peerca.Issues in the Secret with the workers' keys.
const issuesKey = "issues.json"

// keyring is a system's key material. It outlives the deletion of its Secret, so that the repair changes nothing.
type keyring struct {
	issues peerca.Issues
	sipKey *desired.KeyPair
}

// current returns the workers' keys. While the system's certificate is unusable, the last good one stays.
func (k *keyring) current(ctx context.Context, api api, system *v1alpha1.MCPTTSystem, sipKey *desired.KeyPair) (keys *desired.Keys, err error) {
	if k.issues == nil {
		var secret corev1.Secret
		if err := api.live.Get(ctx, client.ObjectKey{Namespace: system.Namespace, Name: render.KeysName(system.Name)}, &secret); client.IgnoreNotFound(err) != nil {
			return nil, err
		}
		// What cannot be read back is made anew.
		if json.Unmarshal(secret.Data[issuesKey], &k.issues) != nil {
			k.issues = nil
		}
		if doc, err := desired.Decode(secret.Data[desired.DataKey]); err == nil && doc.Keys != nil {
			k.sipKey = doc.Keys.SIP
		}
	}
	now := time.Now()
	if k.issues, err = k.issues.Renew(now); err != nil {
		return nil, err
	}
	if sipKey != nil || system.Spec.SIP.TLS == nil {
		k.sipKey = sipKey
	}
	keys = k.issues.Keys(now)
	keys.SIP = k.sipKey
	return keys, nil
}
