package call

// recent is a map that forgets its older entries once it holds more than some thousands.
type recent[K comparable, V any] struct{ young, old map[K]V }

const recentEntries = 4096

func (r *recent[K, V]) set(key K, value V) {
	if r.young == nil || len(r.young) >= recentEntries {
		r.young, r.old = map[K]V{}, r.young
	}
	r.young[key] = value
}

func (r *recent[K, V]) get(key K) V {
	if value, found := r.young[key]; found {
		return value
	}
	return r.old[key]
}

func (r *recent[K, V]) forget(key K) {
	delete(r.young, key)
	delete(r.old, key)
}
