package store

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/runtime/serializer/streaming"
	"k8s.io/apimachinery/pkg/watch"
	restwatch "k8s.io/client-go/rest/watch"
	"sigs.k8s.io/randfill"

	"mcptt.io/operator/api/v1alpha1"
)

const row = `{"type":"MODIFIED","object":{"apiVersion":"mcptt.io/v1alpha1","kind":"Affiliation","metadata":{"creationTimestamp":"2026-01-02T03:04:05Z",` +
	`"generation":1,"labels":{"mcptt.io/observed":"true"},"managedFields":[{"apiVersion":"mcptt.io/v1alpha1","fieldsType":"FieldsV1","fieldsV1":` +
	`{"f:status":{".":{},"f:clients":{},"f:groupID":{},"f:origin":{},"f:phase":{},"f:since":{},"f:userID":{}}},"manager":"mcptt-worker",` +
	`"operation":"Update","subresource":"status","time":"2026-01-02T03:04:05Z"}],"name":"alice.fire.0123456789.observed","namespace":"city",` +
	`"resourceVersion":"4711","uid":"0d3c5f0e-6f0a-4d0b-9a55-6d6f5f1f2a3b"},"spec":{"group":"fire","mode":"Initial","user":"alice"},` +
	`"status":{"groupID":"sip:fire@city.test","origin":"Observed","phase":"Affiliated","since":"2026-01-02T03:04:05Z","userID":"sip:alice@city.test"}}}` + "\n"

// clientGoWatch decodes as rest.Request.Watch does.
func clientGoWatch(tb testing.TB, body io.ReadCloser) watch.Interface {
	tb.Helper()
	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(v1alpha1.AddToScheme, corev1.AddToScheme)
	if err := builder.AddToScheme(scheme); err != nil {
		tb.Fatal(err)
	}
	objects, frames, framer, err := runtime.NewClientNegotiator(serializer.NewCodecFactory(scheme).WithoutConversion(), v1alpha1.GroupVersion).
		StreamDecoder(runtime.ContentTypeJSON, nil)
	if err != nil {
		tb.Fatal(err)
	}
	return watch.NewStreamWatcher(restwatch.NewDecoder(streaming.NewDecoder(framer.NewFrameReader(body), frames), objects), apierrors.NewClientErrorReporter(500, "GET", ""))
}

func drain(w watch.Interface) (all []watch.Event) {
	for event := range w.ResultChan() {
		all = append(all, event)
	}
	return all
}

func TestEventsAreDecodedAsClientGoDoes(t *testing.T) {
	filler := randfill.NewWithSeed(1).NilChance(0.2).NumElements(0, 3).Funcs(func(entries *[]metav1.ManagedFieldsEntry, _ randfill.Continue) { *entries = nil })
	for _, blank := range []runtime.Object{
		&v1alpha1.Affiliation{}, &v1alpha1.Registration{}, &v1alpha1.MCPTTUser{}, &v1alpha1.MCPTTGroup{}, &v1alpha1.FunctionalAlias{}, &corev1.ConfigMap{}, &corev1.Secret{},
	} {
		kind := v1alpha1.GroupVersion.WithKind(reflect.TypeOf(blank).Elem().Name())
		if kind.Kind == "ConfigMap" || kind.Kind == "Secret" {
			kind = corev1.SchemeGroupVersion.WithKind(kind.Kind)
		}
		const count = 100
		var stream bytes.Buffer
		for i := range count {
			object := blank.DeepCopyObject()
			filler.Fill(object)
			object.GetObjectKind().SetGroupVersionKind(kind)
			types := [...]watch.EventType{watch.Added, watch.Modified, watch.Deleted, watch.Bookmark}
			if err := json.NewEncoder(&stream).Encode(metav1.WatchEvent{Type: string(types[i%len(types)]), Object: runtime.RawExtension{Object: object}}); err != nil {
				t.Fatal(err)
			}
		}
		want := drain(clientGoWatch(t, io.NopCloser(bytes.NewReader(stream.Bytes()))))
		got := drain(watchOf(io.NopCloser(iotest.HalfReader(&stream)), blank))
		if len(got) != count || len(want) != count {
			t.Fatalf("%s: %d events, and %d by client-go, of %d", kind.Kind, len(got), len(want), count)
		}
		for i := range got {
			want[i].Object.GetObjectKind().SetGroupVersionKind(kind)
			if !reflect.DeepEqual(got[i], want[i]) {
				t.Fatalf("%s: got\n%+v\nwant\n%+v", kind.Kind, got[i].Object, want[i].Object)
			}
		}
	}
}

func TestHowAWatchEnds(t *testing.T) {
	for name, c := range map[string]struct {
		rest io.Reader
		// code is that of the error which has the Reflector list again, or 0 if it may go on from the last event.
		code int32
	}{
		"between events":    {strings.NewReader(""), 0},
		"within an event":   {strings.NewReader(row[:100]), 0},
		"a broken stream":   {io.MultiReader(strings.NewReader(row[:100]), iotest.ErrReader(io.ErrUnexpectedEOF)), 0},
		"too old":           {strings.NewReader(`{"object":{"kind":"Status","status":"Failure","reason":"Expired","code":410},"type":"ERROR"}`), 410},
		"no JSON":           {strings.NewReader("<html>"), 500},
		"no type":           {strings.NewReader(`{"object":{}}` + row), 500},
		"no object":         {strings.NewReader(`{"type":"ADDED"}` + row), 500},
		"a mistyped status": {strings.NewReader(`{"type":"ADDED","object":{"status":7}}` + row), 500},
	} {
		all := drain(watchOf(io.NopCloser(io.MultiReader(strings.NewReader(row), c.rest)), &v1alpha1.Affiliation{}))
		if len(all) != 1+int(min(c.code, 1)) || all[0].Object.(*v1alpha1.Affiliation).Status.Phase != v1alpha1.PhaseAffiliated {
			t.Errorf("%s: %+v", name, all)
		} else if status, failed := all[len(all)-1].Object.(*metav1.Status); c.code != 0 && (!failed || status.Code != c.code) {
			t.Errorf("%s: ends with %+v, want code %d", name, all[1], c.code)
		}
	}
}

func TestAWatchIsOpenedAgainAfterABrokenConnection(t *testing.T) {
	var asked atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Query().Get("resourceVersion") != "7":
			w.WriteHeader(http.StatusGone)
		case asked.Add(1) < 3:
			panic(http.ErrAbortHandler)
		default:
			_, _ = io.WriteString(w, row)
		}
	}))
	defer server.Close()
	s := unstarted(t, server.URL, nil)
	open := func(at string) (watch.Interface, error) {
		return openWatch(t.Context(), s.mcptt.Get().Resource("affiliations").Param("resourceVersion", at), &v1alpha1.Affiliation{})
	}
	if w, err := open("7"); err != nil || len(drain(w)) != 1 {
		t.Errorf("no event after %d requests: %v", asked.Load(), err)
	}
	if _, err := open("6"); !apierrors.IsGone(err) {
		t.Errorf("a refusal gives %v", err)
	}
}

func BenchmarkWatch(b *testing.B) {
	for name, open := range map[string]func(io.ReadCloser) watch.Interface{
		"ours":      func(body io.ReadCloser) watch.Interface { return watchOf(body, &v1alpha1.Affiliation{}) },
		"client-go": func(body io.ReadCloser) watch.Interface { return clientGoWatch(b, body) },
	} {
		b.Run(name, func(b *testing.B) {
			const count = 1000
			stream := strings.Repeat(row, count)
			b.ReportAllocs()
			for b.Loop() {
				if all := drain(open(io.NopCloser(strings.NewReader(stream)))); len(all) != count {
					b.Fatal(len(all), "events")
				}
			}
		})
	}
}
