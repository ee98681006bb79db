package store

import (
	"encoding/json"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/v1alpha1"
)

// state is the part of a status that workers write.
type state interface {
	v1alpha1.AffiliationState | v1alpha1.RegistrationStatus | v1alpha1.UserState | v1alpha1.GroupState | v1alpha1.AliasState
}

// encode writes a state as JSON with null for each empty field. The result is at once the compact
// copy, the means of comparing two states, and a merge patch that replaces all of the workers'
// fields and none of the operator's.
func encode[S state](value *S) string {
	buffer := buffers.Get().(*[1024]byte)
	text := string(appendFields(buffer[:0], reflect.ValueOf(value).Elem()))
	buffers.Put(buffer)
	if strings.Contains(text, `\ufffd`) {
		// Bytes that are not UTF-8 come back from the API server in another spelling, which must compare equal.
		text = string(appendFields(nil, reflect.ValueOf(new(decode[S](text))).Elem()))
	}
	return text
}

var buffers = sync.Pool{New: func() any { return new([1024]byte) }}

var timeType = reflect.TypeFor[metav1.Time]()

func appendFields(out []byte, value reflect.Value) []byte {
	separator := byte('{')
	for i, tag := range tagsOf(value.Type()) {
		name, options, _ := strings.Cut(tag, ",")
		out = append(append(append(out, separator, '"'), name...), '"', ':')
		separator = ','
		field := value.Field(i)
		if options != "" && (field.IsZero() || field.Kind() == reflect.Slice && field.Len() == 0) {
			out = append(out, "null"...)
		} else {
			out = appendValue(out, reflect.Indirect(field))
		}
	}
	return append(out, '}')
}

func appendValue(out []byte, value reflect.Value) []byte {
	switch {
	case value.Kind() == reflect.String && isBare(value.String()):
		return append(append(append(out, '"'), value.String()...), '"')
	case value.CanInt():
		return strconv.AppendInt(out, value.Int(), 10)
	case value.Kind() == reflect.Struct && value.Type() != timeType:
		return appendFields(out, value)
	}
	pointer := value.Addr().Interface()
	if at, isTime := pointer.(*metav1.Time); isTime && !at.IsZero() {
		return append(at.UTC().AppendFormat(append(out, '"'), time.RFC3339), '"')
	}
	data, _ := json.Marshal(pointer) // Strings, booleans and lists always encode.
	return append(out, data...)
}

var tags sync.Map

func tagsOf(t reflect.Type) []string {
	known, _ := tags.Load(t)
	all, found := known.([]string)
	if !found {
		for field := range t.Fields() {
			all = append(all, field.Tag.Get("json"))
		}
		tags.Store(t, all)
	}
	return all
}

// isBare reports whether encoding/json would write text as it is.
func isBare(text string) bool {
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			return false
		}
	}
	return true
}

func decode[S state](data string) S {
	var value S
	_ = json.Unmarshal([]byte(data), &value) // It came from encode, or is empty.
	return value
}
