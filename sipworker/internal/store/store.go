// Package store is a worker's only door to the Kubernetes API. It keeps the roster current, keeps a
// compact copy of all saved state, saves what this worker is the writer of, and holds its Lease.
//
// Saving is level-triggered. The worker says what each object should hold, and the store writes
// whenever its copy of the object differs. Changes to one object therefore share a write, the
// backlog never exceeds the number of objects, and a stray write by anyone else is undone.
//
// A Store belongs to the loop, except where a comment says otherwise.
package store

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	typedcorev1 "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/record"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/telemetry"
)

// Observer is told what the watches see. Nothing is reported before Loaded.
type Observer interface {
	// Loaded is called once, when the roster is whole and all saved state has been read.
	Loaded()
	RosterChanged(change roster.Change)
	// DeclarationChanged says that Declared may give another answer for the pair.
	DeclarationChanged(user desired.UserID, group desired.GroupID)
	// AffiliationDeleted and RegistrationDeleted say that someone deleted an object that this worker saves.
	AffiliationDeleted(user desired.UserID, group desired.GroupID)
	RegistrationDeleted(user desired.UserID, client desired.ClientID)
	// RegistrationSettled says that HasUnsavedRegistration may have turned false. It must not call the Store.
	RegistrationSettled(user desired.UserID)
	// StateSeen says that an identity which is not held here has saved state.
	StateSeen(id desired.ID)
	// IdentitySeen says that a saved Registration binds a public identity to a user.
	IdentitySeen(public desired.ID, user desired.UserID)
	Leased(worker placement.Worker)
	Unleased(worker stack.Place)
}

// Config is what a Store is made from.
type Config struct {
	REST      *rest.Config
	Namespace string
	// Name is the name of the worker's Lease.
	Name     string
	Self     stack.Place
	Loop     *loop.Loop
	Log      *slog.Logger
	Metrics  *telemetry.Metrics
	Roster   *roster.Roster
	Observer Observer
}

// Store is one worker's view of its namespace.
type Store struct {
	Config
	ctx                       context.Context
	mcptt, core, coordination *rest.RESTClient
	events                    record.EventRecorder

	unlisted   int
	loaded     bool
	secrets    map[string]context.CancelFunc
	unreadable map[string]bool
	// change is what the Observer is about to be told.
	change *roster.Change

	objects map[objectKey]*object
	byID    map[desired.ID]map[*object]struct{}
	rows    map[pair]*object
	held    map[desired.ID]*holder
	writer

	lease
}

// New returns a Store that works from Start until ctx ends. It is not called on the loop.
func New(ctx context.Context, config Config) (*Store, error) {
	s := &Store{
		Config: config, ctx: ctx, secrets: map[string]context.CancelFunc{}, unreadable: map[string]bool{},
		objects: map[objectKey]*object{}, byID: map[desired.ID]map[*object]struct{}{},
		rows: map[pair]*object{}, held: map[desired.ID]*holder{},
		writer: writer{inFlight: map[*write]struct{}{}, jobs: make(chan *write, maxInFlight)},
		lease: lease{
			liveness: placement.NewLiveness(config.Self), members: map[string]*member{},
			kick: make(chan struct{}, 1),
		},
	}
	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(v1alpha1.AddToScheme, corev1.AddToScheme, coordinationv1.AddToScheme)
	if err := builder.AddToScheme(scheme); err != nil {
		return nil, err
	}
	var err error
	// Each client has a connection of its own, so that a Lease renewal never queues behind saves.
	if s.mcptt, err = s.client(scheme, "/apis", v1alpha1.GroupVersion); err != nil {
		return nil, err
	}
	if s.core, err = s.client(scheme, "/api", corev1.SchemeGroupVersion); err != nil {
		return nil, err
	}
	if s.coordination, err = s.client(scheme, "/apis", coordinationv1.SchemeGroupVersion); err != nil {
		return nil, err
	}
	broadcaster := record.NewBroadcaster(record.WithContext(ctx),
		record.WithCorrelatorOptions(record.CorrelatorOptions{BurstSize: 100, QPS: 1, MaxEvents: 100}))
	broadcaster.StartRecordingToSink(&typedcorev1.EventSinkImpl{Interface: typedcorev1.New(s.core).Events(s.Namespace)})
	s.events = broadcaster.NewRecorder(scheme, corev1.EventSource{Component: "mcptt-worker", Host: s.Name})
	return s, nil
}

func (s *Store) client(scheme *runtime.Scheme, path string, version schema.GroupVersion) (*rest.RESTClient, error) {
	config := rest.CopyConfig(s.REST)
	config.APIPath, config.GroupVersion, config.QPS, config.UserAgent = path, &version, -1, "mcptt-worker"
	config.NegotiatedSerializer = serializer.NewCodecFactory(scheme).WithoutConversion()
	config.Dial = closingDialer(s.ctx)
	client, err := rest.RESTClientFor(config)
	if err != nil {
		return nil, fmt.Errorf("client for %s: %w", version, err)
	}
	return client, nil
}

// Start begins to watch.
func (s *Store) Start() {
	s.watchDesired()
	s.watchSaved()
	s.watchLeases()
	for range maxInFlight {
		go s.work()
	}
	s.Loop.Every(200*time.Millisecond, s.evictDead)
	s.Loop.Every(orphanAge, s.sweep)
}

// Awaited names what the Store still needs before it is loaded, or "".
func (s *Store) Awaited() string {
	switch {
	case s.loaded:
		return ""
	case s.unlisted > 0:
		return "the API server"
	}
	return s.Roster.Missing()
}

func (s *Store) checkLoaded() {
	if s.loaded || s.Awaited() != "" {
		return
	}
	s.loaded = true
	s.Observer.Loaded()
	for _, o := range s.objects {
		s.announceIdentity(o)
	}
	for _, m := range s.members {
		s.Observer.Leased(m.worker)
	}
}

// GroupEvent records a Warning Event on a group, or a Normal one if alarming is false.
func (s *Store) GroupEvent(group *desired.Group, alarming bool, reason, message string) {
	level := corev1.EventTypeNormal
	if alarming {
		level = corev1.EventTypeWarning
	}
	s.events.Event(s.reference(kindGroup, group.Source), level, reason, message)
}

// AliasEvent records a Normal Event on a functional alias.
func (s *Store) AliasEvent(alias *desired.Alias, reason, message string) {
	s.events.Event(s.reference(kindAlias, alias.Source), corev1.EventTypeNormal, reason, message)
}

func (s *Store) reference(k *kind, source desired.Source) *corev1.ObjectReference {
	return &corev1.ObjectReference{
		APIVersion: v1alpha1.GroupVersion.String(), Kind: k.name, Namespace: s.Namespace, Name: source.Name, UID: source.UID,
	}
}
