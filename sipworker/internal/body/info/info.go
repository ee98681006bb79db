// Package info is the codec of application/vnd.3gpp.mcptt-info+xml (TS 24.379 annex F.1).
package info

import (
	"errors"
	"fmt"
	"strings"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body/internal/markup"
)

const namespace = "urn:3gpp:ns:mcpttInfo:1.0"

// ErrEncrypted is the error for a document that has an encrypted value.
var ErrEncrypted = errors.New("the value is encrypted, and this server holds no key for it")

// SessionType is the kind of a call.
type SessionType string

// The kinds of call.
const (
	Prearranged   SessionType = "prearranged"
	Chat          SessionType = "chat"
	Private       SessionType = "private"
	FirstToAnswer SessionType = "first-to-answer"
)

// RequestType says what a request is for, where its method does not.
type RequestType string

// AliasStatusDetermination marks a subscription to a user's functional aliases.
const AliasStatusDetermination RequestType = "functional-alias-status-determination"

// ReleaseReason says why a BYE is sent.
type ReleaseReason string

// The reasons for a release, spelt as the schema spells them.
const (
	PrivateCallExpiry   ReleaseReason = "private-call-expiry"
	AdministratorAction ReleaseReason = "administrator-action"
	NotSelected         ReleaseReason = "not selected for call"
	KeyingFailed        ReleaseReason = "authentication of the MIKEY-SAKE I_MESSAGE failed"
)

// FloorState is the state of the floor in a call that a temporary group takes in.
type FloorState string

// The states of the floor.
const (
	FloorIdle  FloorState = "floor-idle"
	FloorTaken FloorState = "floor-taken"
)

// Flag is an indication for which false and absent differ: false cancels.
type Flag uint8

// The values of a Flag.
const (
	Absent Flag = iota
	False
	True
)

// FlagOf returns True or False.
func FlagOf(value bool) Flag {
	if value {
		return True
	}
	return False
}

// Info is an mcptt-info document. A zero field is an absent element.
type Info struct {
	AccessToken  string
	SessionType  SessionType
	RequestURI   desired.ID
	CallingUser  desired.UserID
	CalledParty  desired.UserID
	CallingGroup desired.GroupID
	Required     bool

	Emergency, Alert, ImminentPeril Flag

	Broadcast       bool
	Organization    string
	FloorState      FloorState
	AssociatedGroup desired.GroupID
	OriginatedBy    desired.UserID
	ClientID        desired.ClientID
	AlertReceived   bool

	RequestType       RequestType
	ReleaseReason     ReleaseReason
	CallingAlias      desired.AliasID
	CalledAlias       desired.AliasID
	CallToAlias       bool
	EmergencyReceived bool
	MultipleDevices   bool
}

// Parse reads a document. An element may repeat if it does not contradict itself.
func Parse(data []byte) (Info, error) {
	var in Info
	root, err := markup.Root(data, "mcpttinfo", namespace)
	if err == nil {
		err = in.read(root)
		root.Release()
	}
	if err != nil {
		return Info{}, err
	}
	return in, nil
}

func (in *Info) read(parent *markup.Element) error {
	for e := range parent.Children() {
		var err error
		switch {
		case e.Name == "mcptt-Params", e.Name == "anyExt":
			err = in.read(e)
		case e.Space != namespace && parent.Name != "anyExt":
		case strings.EqualFold(e.Attr("type"), "Encrypted"), e.Child("EncryptedData") != nil:
			err = fmt.Errorf("%.40s: %w", e.Name, ErrEncrypted)
		default:
			err = in.set(e.Name, unwrap(e))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// unwrap returns an element's value, with or without mcpttURI, mcpttString or mcpttBoolean round it.
func unwrap(e *markup.Element) string {
	for child := range e.Children() {
		if strings.HasPrefix(child.Name, "mcptt") {
			return child.Text
		}
	}
	return e.Text
}

func (in *Info) set(name, value string) error {
	if value == "" {
		return nil
	}
	switch name {
	case "mcptt-access-token":
		return setText(&in.AccessToken, name, value)
	case "session-type":
		return setText(&in.SessionType, name, strings.ToLower(value))
	case "mcptt-request-uri":
		return setID(&in.RequestURI, name, value)
	case "mcptt-calling-user-id":
		return setID(&in.CallingUser, name, value)
	case "mcptt-called-party-id":
		return setID(&in.CalledParty, name, value)
	case "mcptt-calling-group-id", "mcptt-group-id":
		return setID(&in.CallingGroup, name, value)
	case "required":
		return setBool(&in.Required, name, value)
	case "emergency-ind":
		return setFlag(&in.Emergency, name, value)
	case "alert-ind":
		return setFlag(&in.Alert, name, value)
	case "imminentperil-ind":
		return setFlag(&in.ImminentPeril, name, value)
	case "broadcast-ind":
		return setBool(&in.Broadcast, name, value)
	case "mc-org":
		return setText(&in.Organization, name, value)
	case "floor-state":
		return setText(&in.FloorState, name, value)
	case "associated-group-id":
		return setID(&in.AssociatedGroup, name, value)
	case "originated-by":
		return setID(&in.OriginatedBy, name, value)
	case "mcptt-client-id":
		if len(value) > desired.MaxIDLength {
			return fmt.Errorf("%s is longer than %d bytes", name, desired.MaxIDLength)
		}
		return setText(&in.ClientID, name, value)
	case "alert-ind-rcvd":
		return setBool(&in.AlertReceived, name, value)
	case "request-type":
		return setText(&in.RequestType, name, value)
	case "release-reason":
		return setText(&in.ReleaseReason, name, strings.Replace(value, "SAKKE", "SAKE", 1))
	case "functional-alias-URI":
		return setID(&in.CallingAlias, name, value)
	case "called-functional-alias-URI":
		return setID(&in.CalledAlias, name, value)
	case "call-to-functional-alias-ind":
		return setBool(&in.CallToAlias, name, value)
	case "emergency-ind-rcvd":
		return setBool(&in.EmergencyReceived, name, value)
	case "multiple-devices-ind":
		return setBool(&in.MultipleDevices, name, value)
	}
	return nil
}

func setOnce[T comparable](field *T, name string, value T) error {
	var absent T
	if *field != absent && *field != value {
		return fmt.Errorf("%s is given twice, with different values", name)
	}
	*field = value
	return nil
}

func setText[T ~string](field *T, name, value string) error {
	return setOnce(field, name, T(strings.Clone(value)))
}

func setID[T ~string](field *T, name, value string) error {
	id, err := markup.Identity[T](name, value)
	if err != nil {
		return err
	}
	return setOnce(field, name, id)
}

func setBool(field *bool, name, value string) error {
	set, err := markup.Boolean(name, value)
	*field = *field || set
	return err
}

// setFlag lets true win over false, because one handset adds a false to whatever its user raised.
func setFlag(field *Flag, name, value string) error {
	set, err := markup.Boolean(name, value)
	*field = max(*field, FlagOf(set))
	return err
}
