package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

// bareRows are Affiliations in a namespace that no worker watches. Patching them shows the API server's own limit.
type bareRows struct {
	*bench
	namespace string
	// whole rows hold what a worker's do. The others hold only a phase.
	whole  bool
	rounds int
}

func (b *bench) newBareRows(ctx context.Context, whole bool) (*bareRows, error) {
	namespace, err := b.newNamespace(ctx)
	if err != nil {
		return nil, err
	}
	r := &bareRows{bench: b, namespace: namespace, whole: whole}
	return r, each(ctx, savedRows, 32, func(i int) error { return r.create(ctx, i) })
}

func (r *bareRows) meta(i int) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: r.namespace, Name: fmt.Sprint("row", i, v1alpha1.ObservedSuffix)}
}

func (r *bareRows) create(ctx context.Context, i int) error {
	row := &v1alpha1.Affiliation{ObjectMeta: r.meta(i), Spec: v1alpha1.AffiliationSpec{User: fmt.Sprint("u", i), Group: "g0"}}
	if row.Labels = map[string]string{desired.LabelObserved: "true"}; r.whole {
		row.OwnerReferences = []metav1.OwnerReference{
			{APIVersion: v1alpha1.GroupVersion.String(), Kind: "MCPTTSystem", Name: "main", UID: "00000000-0000-4000-8000-000000000000"},
		}
	}
	return r.Client.Create(ctx, row)
}

func (r *bareRows) patch(ctx context.Context, i int, phase v1alpha1.AffiliationPhase) error {
	status := fmt.Sprintf(`"phase":%q`, phase)
	if r.whole {
		clients := `"clients":null,"clientCount":null`
		if phase == v1alpha1.PhaseAffiliated {
			clients = fmt.Sprintf(`"clients":[{"id":%q,"phase":%q}],"clientCount":1`, clientID(i), phase)
		}
		status += fmt.Sprintf(`,"origin":"Observed","userID":%q,"groupID":%q,"since":%q,%s`, userURI(i), groupURI(0), time.Now().UTC().Format(time.RFC3339), clients)
	}
	row := &metav1.PartialObjectMetadata{ObjectMeta: r.meta(i)}
	row.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind("Affiliation"))
	return r.Client.Status().Patch(ctx, row, client.RawPatch(types.MergePatchType, []byte(`{"status":{`+status+`}}`)))
}

// patchAll gives the first rows the other phase, 32 at a time, and returns how many it did each second.
func (r *bareRows) patchAll(ctx context.Context) (float64, error) {
	r.rounds++
	phase, start := phases[r.rounds%2], time.Now()
	err := each(ctx, savedRows, 32, func(i int) error { return r.patch(ctx, i, phase) })
	rate := savedRows / time.Since(start).Seconds()
	return rate, errors.Join(err, r.checkAffiliated(ctx, r.namespace, phase))
}
