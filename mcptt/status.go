package mcptt

// Method is a SIP method.
type Method string

// The methods that MCPTT uses.
const (
	MethodInvite    Method = "INVITE"
	MethodAck       Method = "ACK"
	MethodBye       Method = "BYE"
	MethodCancel    Method = "CANCEL"
	MethodRefer     Method = "REFER"
	MethodInfo      Method = "INFO"
	MethodUpdate    Method = "UPDATE"
	MethodPrack     Method = "PRACK"
	MethodMessage   Method = "MESSAGE"
	MethodSubscribe Method = "SUBSCRIBE"
	MethodNotify    Method = "NOTIFY"
	MethodPublish   Method = "PUBLISH"
	MethodRegister  Method = "REGISTER"
	MethodOptions   Method = "OPTIONS"
)

// Status is a SIP status code.
type Status int

// The status codes that the engines send or act on.
const (
	StatusTrying                   Status = 100
	StatusRinging                  Status = 180
	StatusSessionProgress          Status = 183
	StatusOK                       Status = 200
	StatusAccepted                 Status = 202
	StatusMultipleChoices          Status = 300
	StatusBadRequest               Status = 400
	StatusForbidden                Status = 403
	StatusNotFound                 Status = 404
	StatusMethodNotAllowed         Status = 405
	StatusNotAcceptable            Status = 406
	StatusRequestTimeout           Status = 408
	StatusConditionalRequestFailed Status = 412
	StatusRequestEntityTooLarge    Status = 413
	StatusUnsupportedMediaType     Status = 415
	StatusUnknownResourcePriority  Status = 417
	StatusBadExtension             Status = 420
	StatusSessionIntervalTooSmall  Status = 422
	StatusIntervalTooBrief         Status = 423
	StatusTemporarilyUnavailable   Status = 480
	StatusCallDoesNotExist         Status = 481
	StatusLoopDetected             Status = 482
	StatusTooManyHops              Status = 483
	StatusBusyHere                 Status = 486
	StatusRequestTerminated        Status = 487
	StatusNotAcceptableHere        Status = 488
	StatusBadEvent                 Status = 489
	StatusRequestPending           Status = 491
	StatusServerInternalError      Status = 500
	StatusBadGateway               Status = 502
	StatusServiceUnavailable       Status = 503
	StatusMessageTooLarge          Status = 513
	StatusBusyEverywhere           Status = 600
	StatusDecline                  Status = 603
)

// The digest challenges, which a client answers.
const (
	StatusUnauthorized                Status = 401
	StatusProxyAuthenticationRequired Status = 407
)

var statusTexts = map[Status]string{
	StatusTrying:                   "Trying",
	StatusRinging:                  "Ringing",
	StatusSessionProgress:          "Session Progress",
	StatusOK:                       "OK",
	StatusAccepted:                 "Accepted",
	StatusMultipleChoices:          "Multiple Choices",
	StatusBadRequest:               "Bad Request",
	StatusForbidden:                "Forbidden",
	StatusNotFound:                 "Not Found",
	StatusMethodNotAllowed:         "Method Not Allowed",
	StatusNotAcceptable:            "Not Acceptable",
	StatusRequestTimeout:           "Request Timeout",
	StatusConditionalRequestFailed: "Conditional Request Failed",
	StatusRequestEntityTooLarge:    "Request Entity Too Large",
	StatusUnsupportedMediaType:     "Unsupported Media Type",
	StatusUnknownResourcePriority:  "Unknown Resource-Priority",
	StatusBadExtension:             "Bad Extension",
	StatusSessionIntervalTooSmall:  "Session Interval Too Small",
	StatusIntervalTooBrief:         "Interval Too Brief",
	StatusTemporarilyUnavailable:   "Temporarily Unavailable",
	StatusCallDoesNotExist:         "Call/Transaction Does Not Exist",
	StatusLoopDetected:             "Loop Detected",
	StatusTooManyHops:              "Too Many Hops",
	StatusBusyHere:                 "Busy Here",
	StatusRequestTerminated:        "Request Terminated",
	StatusNotAcceptableHere:        "Not Acceptable Here",
	StatusBadEvent:                 "Bad Event",
	StatusRequestPending:           "Request Pending",
	StatusServerInternalError:      "Server Internal Error",
	StatusBadGateway:               "Bad Gateway",
	StatusServiceUnavailable:       "Service Unavailable",
	StatusMessageTooLarge:          "Message Too Large",
	StatusBusyEverywhere:           "Busy Everywhere",
	StatusDecline:                  "Decline",

	StatusUnauthorized:                "Unauthorized",
	StatusProxyAuthenticationRequired: "Proxy Authentication Required",
}

// Text returns the usual reason phrase, or "" for a code that is not listed here.
func (s Status) Text() string { return statusTexts[s] }

// Provisional reports whether s is a 1xx.
func (s Status) Provisional() bool { return 100 <= s && s < 200 }

// Success reports whether s is a 2xx.
func (s Status) Success() bool { return 200 <= s && s < 300 }
