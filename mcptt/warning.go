package mcptt

import (
	"strconv"
	"strings"
)

// Warning is an MCPTT warning number (TS 24.379 clause 4.4). Zero means none.
type Warning int

// The warnings that the engines send.
const (
	WarnNotAllowed                  Warning = 100
	WarnServiceAuthorisationFailed  Warning = 101
	WarnTooManyAffiliations         Warning = 102
	WarnTooManyGroupCalls           Warning = 103
	WarnIsFocusNotAssigned          Warning = 104
	WarnNoSubscriptionInBroadcast   Warning = 105
	WarnMayNotJoinChat              Warning = 106
	WarnMayNotMakePrivateCall       Warning = 107
	WarnMayNotMakeChatCall          Warning = 108
	WarnMayNotMakePrearrangedCall   Warning = 109
	WarnDeclined                    Warning = 110
	WarnProceededWithoutRequired    Warning = 111
	WarnAbandonedWithoutRequired    Warning = 112
	WarnNoGroupDocument             Warning = 113
	WarnGroupDisabled               Warning = 115
	WarnNotGroupMember              Warning = 116
	WarnGroupIsPrearranged          Warning = 117
	WarnGroupIsChat                 Warning = 118
	WarnMayNotInitiateGroupCall     Warning = 119
	WarnNotAffiliated               Warning = 120
	WarnMayNotJoinGroupCall         Warning = 121
	WarnTooManyParticipants         Warning = 122
	WarnSessionExists               Warning = 123
	WarnMayNotCommenceAutomatically Warning = 125
	WarnMayNotCommenceManually      Warning = 126
	WarnMayNotBeCalled              Warning = 127
	WarnIsFocusAlreadyAssigned      Warning = 128
	WarnKeyAuthenticationFailed     Warning = 136
	WarnNoSuchGroupCall             Warning = 137
	WarnMayNotSubscribe             Warning = 138
	WarnIntegrityCheckFailed        Warning = 139
	WarnCannotDecrypt               Warning = 140
	WarnUserUnknown                 Warning = 141
	WarnNoControllingFunction       Warning = 142
	WarnMayNotForceAutoAnswer       Warning = 143
	WarnMayNotCallUser              Warning = 144
	WarnNoCalledParty               Warning = 145
	WarnNoServiceSettings           Warning = 146
	WarnGroupRegrouped              Warning = 148
	WarnInfoPending                 Warning = 149
	WarnInvalidCombination          Warning = 150
	WarnMayNotCallAnyTarget         Warning = 153
	WarnMayNotListen                Warning = 154
	WarnMayNotCallFirstToAnswer     Warning = 156
	WarnMayNotBeCalledByUser        Warning = 159
	WarnTooManyAuthorisations       Warning = 164
	WarnPreconfiguredGroupOnly      Warning = 167
	WarnNoAlertOnPreconfiguredGroup Warning = 168
	WarnMayNotTransfer              Warning = 170
	WarnAliasMayNotCall             Warning = 171
	WarnAliasMayNotBeCalled         Warning = 172
	WarnMayNotForward               Warning = 173
	WarnTooManyForwardings          Warning = 174
	WarnForwarded                   Warning = 175
	WarnMayNotChangeAlias           Warning = 201
)

var warningTexts = map[Warning]string{
	WarnNotAllowed:                  "function not allowed due to local policy",
	WarnServiceAuthorisationFailed:  "service authorisation failed",
	WarnTooManyAffiliations:         "too many simultaneous affiliations",
	WarnTooManyGroupCalls:           "maximum simultaneous MCPTT group calls reached",
	WarnIsFocusNotAssigned:          "isfocus not assigned",
	WarnNoSubscriptionInBroadcast:   "subscription not allowed in a broadcast group call",
	WarnMayNotJoinChat:              "user not authorised to join chat group",
	WarnMayNotMakePrivateCall:       "user not authorised to make private calls",
	WarnMayNotMakeChatCall:          "user not authorised to make chat group calls",
	WarnMayNotMakePrearrangedCall:   "user not authorised to make prearranged group calls",
	WarnDeclined:                    "user declined the call invitation",
	WarnProceededWithoutRequired:    "group call proceeded without all required group members",
	WarnAbandonedWithoutRequired:    "group call abandoned due to required group members not part of the group session",
	WarnNoGroupDocument:             "group document does not exist",
	WarnGroupDisabled:               "group is disabled",
	WarnNotGroupMember:              "user is not part of the MCPTT group",
	WarnGroupIsPrearranged:          "the group identity indicated in the request is a prearranged group",
	WarnGroupIsChat:                 "the group identity indicated in the request is a chat group",
	WarnMayNotInitiateGroupCall:     "user is not authorised to initiate the group call",
	WarnNotAffiliated:               "user is not affiliated to this group",
	WarnMayNotJoinGroupCall:         "user is not authorised to join the group call",
	WarnTooManyParticipants:         "too many participants",
	WarnSessionExists:               "MCPTT session already exists",
	WarnMayNotCommenceAutomatically: "user not authorised to make private call with automatic commencement",
	WarnMayNotCommenceManually:      "user not authorised to make private call with manual commencement",
	WarnMayNotBeCalled:              "user not authorised to be called in private call",
	WarnIsFocusAlreadyAssigned:      "isfocus already assigned",
	WarnKeyAuthenticationFailed:     "authentication of the MIKEY-SAKKE I_MESSAGE failed",
	WarnNoSuchGroupCall:             "the indicated group call does not exist",
	WarnMayNotSubscribe:             "subscription of conference events not allowed",
	WarnIntegrityCheckFailed:        "integrity protection check failed",
	WarnCannotDecrypt:               "unable to decrypt XML content",
	WarnUserUnknown:                 "user unknown to the participating function",
	WarnNoControllingFunction:       "unable to determine the controlling function",
	WarnMayNotForceAutoAnswer:       "not authorised to force auto answer",
	WarnMayNotCallUser:              "user not authorised to call this particular user",
	WarnNoCalledParty:               "unable to determine called party",
	WarnNoServiceSettings:           "T-PF unable to determine the service settings for the called user",
	WarnGroupRegrouped:              "group is regrouped",
	WarnInfoPending:                 "SIP INFO request pending",
	WarnInvalidCombination:          "invalid combinations of data received in MIME body",
	WarnMayNotCallAnyTarget:         "user not authorised to call any of the users requested in the first-to-answer call",
	WarnMayNotListen:                "user not authorised to make ambient listening call",
	WarnMayNotCallFirstToAnswer:     "user not authorised to originate a first-to-answer call",
	WarnMayNotBeCalledByUser:        "user not authorised to be called by this originating user",
	WarnTooManyAuthorisations:       "maximum number of service authorizations reached",
	WarnPreconfiguredGroupOnly:      "call is not allowed on the preconfigured group",
	WarnNoAlertOnPreconfiguredGroup: "alert is not allowed on the preconfigured group",
	WarnMayNotTransfer:              "user not authorised to make a private call transfer request",
	WarnAliasMayNotCall:             "functional alias not allowed to call this particular functional alias",
	WarnAliasMayNotBeCalled:         "functional alias not allowed to be called from this functional alias",
	WarnMayNotForward:               "user not authorised to make a private call forwarding request",
	WarnTooManyForwardings:          "maximum number of allowed forwardings exceeded",
	WarnForwarded:                   "call is forwarded",
	WarnMayNotChangeAlias:           "user not authorized to change the functional alias status",
}

// String returns the number and its text as they go on the wire.
func (w Warning) String() string {
	return strings.TrimSpace(strconv.Itoa(int(w)) + " " + warningTexts[w])
}
