// Package warning holds the refusals and warning texts of calls (TS 24.379 4.4).
package warning

import "mcptt.io/operator/sipworker/internal/stack"

// The refusals, by their codes.
var (
	TooManyGroupCalls      = stack.Refuse(486, "103 maximum simultaneous MCPTT group calls reached")
	NotAFocus              = stack.Refuse(403, "104 isfocus not assigned")
	BroadcastSubscription  = stack.Refuse(480, "105 subscription not allowed in a broadcast group call")
	MayNotJoinChat         = stack.Refuse(403, "106 user not authorised to join chat group")
	MayNotCallPrivately    = stack.Refuse(403, "107 user not authorised to make private calls")
	MayNotCallChat         = stack.Refuse(403, "108 user not authorised to make chat group calls")
	MayNotCallPrearranged  = stack.Refuse(403, "109 user not authorised to make prearranged group calls")
	Declined               = stack.Refuse(480, "110 user declined the call invitation")
	Abandoned              = stack.Refuse(480, "112 group call abandoned due to required group members not part of the group session")
	NoSuchGroup            = stack.Refuse(404, "113 group document does not exist")
	GroupDisabled          = stack.Refuse(403, "115 group is disabled")
	NotGroupMember         = stack.Refuse(403, "116 user is not part of the MCPTT group")
	GroupIsPrearranged     = stack.Refuse(404, "117 the group identity indicated in the request is a prearranged group")
	GroupIsChat            = stack.Refuse(404, "118 the group identity indicated in the request is a chat group")
	MayNotInitiate         = stack.Refuse(403, "119 user is not authorised to initiate the group call")
	NotAffiliated          = stack.Refuse(403, "120 user is not affiliated to this group")
	MayNotJoin             = stack.Refuse(403, "121 user is not authorised to join the group call")
	TooManyParticipants    = stack.Refuse(486, "122 too many participants")
	TooManyPrivateCalls    = stack.Refuse(486, "124 maximum number of private calls reached")
	MayNotCommenceAuto     = stack.Refuse(403, "125 user not authorised to make private call with automatic commencement")
	MayNotCommenceManual   = stack.Refuse(403, "126 user not authorised to make private call with manual commencement")
	MayNotBeCalled         = stack.Refuse(403, "127 user not authorised to be called in private call")
	AlreadyAFocus          = stack.Refuse(403, "128 isfocus already assigned")
	NoSuchCall             = stack.Refuse(404, "137 the indicated group call does not exist")
	MayNotSubscribe        = stack.Refuse(403, "138 subscription of conference events not allowed")
	CannotDecrypt          = stack.Refuse(403, "140 unable to decrypt XML content")
	NoControllingFunction  = stack.Refuse(404, "142 unable to determine the controlling function")
	MayNotForceAnswer      = stack.Refuse(403, "143 not authorised to force auto answer")
	MayNotCallUser         = stack.Refuse(403, "144 user not authorised to call this particular user")
	NoCalledParty          = stack.Refuse(403, "145 unable to determine called party")
	NoSettings             = stack.Refuse(480, "146 T-PF unable to determine the service settings for the called user")
	Regrouped              = stack.Refuse(403, "148 group is regrouped")
	InvalidCombination     = stack.Refuse(403, "150 invalid combinations of data received in MIME body")
	MayNotCallAnyListed    = stack.Refuse(403, "153 user not authorised to call any of the users requested in the first-to-answer call")
	MayNotCallFirstToReply = stack.Refuse(403, "156 user not authorised to originate a first-to-answer call")
	PreconfiguredCall      = stack.Refuse(403, "167 call is not allowed on the preconfigured group")
	PreconfiguredAlert     = stack.Refuse(403, "168 alert is not allowed on the preconfigured group")
)

// The warnings of a 200.
const (
	WithoutRequired = "111 group call proceeded without all required group members"
	SessionExists   = "123 MCPTT session already exists"
	InfoPending     = "149 SIP INFO request pending"
)

// The warnings that only drafts of 10.1.2.4.1.1 have. No release gives their codes another meaning.
const (
	OnlyAlertAllowed   = "129 group not authorised for emergency group call, authorised for emergency alert"
	NeitherAllowed     = "130 group not authorised for emergency group call, not authorised for emergency alert"
	NoEmergencyAllowed = "131 group not authorised for emergency group call"
	NoAlertAllowed     = "132 emergency group call authorised, emergency alert not authorised"
)

// NotAllowed is warning 100 with its reason.
func NotAllowed(reason string) *stack.Refusal {
	return stack.Refuse(403, "100 function not allowed due to %s", reason)
}
