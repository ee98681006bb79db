package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	utilnet "k8s.io/apimachinery/pkg/util/net"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/rest"
)

// openWatch is rest.Request.Watch with a cheaper decoder. Every worker reads every write of its system,
// and all of its objects before it serves, and client-go scans each of them seven times.
func openWatch(ctx context.Context, req *rest.Request, blank runtime.Object) (watch.Interface, error) {
	for req.SetHeader("Accept", runtime.ContentTypeJSON); ; {
		body, err := req.Stream(ctx)
		if err == nil {
			return watchOf(body, blank), nil
		}
		// A broken connection is tried again here, since the Reflector would answer it with a whole list.
		if !utilnet.IsProbableEOF(err) && !utilnet.IsTimeout(err) {
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(retryPause):
		}
	}
}

func watchOf(body io.ReadCloser, blank runtime.Object) watch.Interface {
	return watch.NewStreamWatcher(&events{body: body, decoder: jsontext.NewDecoder(body, lenient), blank: blank},
		apierrors.NewClientErrorReporter(http.StatusInternalServerError, http.MethodGet, "ClientWatchDecoding"))
}

// lenient accepts all that encoding/json would, and passes over the lists of managed fields.
var lenient = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true),
	json.WithUnmarshalers(json.UnmarshalFromFunc(func(d *jsontext.Decoder, _ *metav1.FieldsV1) error { return d.SkipValue() })))

// events decodes the stream of one watch into copies of a blank object.
type events struct {
	body    io.Closer
	decoder *jsontext.Decoder
	blank   runtime.Object
	last    struct {
		Type   watch.EventType `json:"type"`
		Object jsontext.Value  `json:"object"`
	}
}

func (e *events) Decode() (watch.EventType, runtime.Object, error) {
	e.last.Type, e.last.Object = "", e.last.Object[:0]
	if err := json.UnmarshalDecode(e.decoder, &e.last); errors.Is(err, io.ErrUnexpectedEOF) {
		return "", nil, io.ErrUnexpectedEOF // Unwrapped, it counts as a broken connection and not as a fault.
	} else if err != nil {
		return "", nil, err
	}
	var object runtime.Object
	switch e.last.Type {
	case watch.Added, watch.Modified, watch.Deleted, watch.Bookmark:
		object = e.blank.DeepCopyObject()
	case watch.Error:
		object = &metav1.Status{}
	default:
		return "", nil, fmt.Errorf("a watch event of type %q", e.last.Type)
	}
	return e.last.Type, object, json.Unmarshal(e.last.Object, object, lenient)
}

func (e *events) Close() { _ = e.body.Close() }
