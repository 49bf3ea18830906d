package client

import (
	"context"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// LogOn has the user authorised, publishes the answer mode, and subscribes to the user's
// affiliations, aliases and settings. The client then stays logged on by itself, until a
// NoticeLogOnFailed or LogOff.
type LogOn struct {
	Method LogOnMethod
	// Lifetime is how long a registration is asked for; by default 10 minutes. The log-on is
	// renewed at half of what is granted, and that is when a silent loss shows at the latest.
	Lifetime time.Duration
}

// LogOnMethod says which request carries the access token.
type LogOnMethod string

// The ways to log on.
const (
	// ByRegister puts the token in the REGISTER. If the server turns out not to have got it from
	// the SIP core, the PUBLISH carries it too.
	ByRegister LogOnMethod = ""
	// ByPublish registers without the token, and puts it in the PUBLISH of the settings.
	ByPublish LogOnMethod = "publish"
	// PublishOnly is ByPublish for a device whose own IMS stack registers.
	PublishOnly LogOnMethod = "publish-only"
)

// LogOff ends the user's calls and the log-on, and with it the affiliations and aliases. From
// then until the next LogOn, the client neither places nor takes a call.
type LogOff struct{}

// ConnectionLost is the host's report that the connection to the SIP core has closed, or that the
// client has a new address. A client that is logged on then makes its way back.
type ConnectionLost struct{}

// ConnectionRestored is the host's report of a new connection. A client that waits for its next
// attempt makes it now, unless the server has said when.
type ConnectionRestored struct{}

// PublishSettings changes the user's answer mode, in place of Env.AnswerMode. It holds at once,
// and is published now or with the next log-on.
type PublishSettings struct{ AnswerMode mcptt.AnswerMode }

// Affiliate adds groups to those that a client is affiliated to. It may follow LogOn at once.
// Each group gets a NoticeAffiliated or a NoticeAffiliationRefused.
type Affiliate struct {
	Groups []mcptt.GroupID
	// User is set by a dispatcher, who changes another user's affiliations and from then on
	// watches them. Client is one client of that user; by default all that the server lists.
	User   mcptt.UserID
	Client mcptt.ClientID
}

// Deaffiliate takes groups away. Its fields are those of Affiliate.
type Deaffiliate struct {
	Groups []mcptt.GroupID
	User   mcptt.UserID
	Client mcptt.ClientID
}

// ActivateAliases adds to the user's functional aliases. Each gets a NoticeAliasActivated or a
// NoticeAliasRefused.
type ActivateAliases struct {
	Aliases []mcptt.AliasID
	// TakeOver asks for them even if another user holds them.
	TakeOver bool
}

// DeactivateAliases gives functional aliases up.
type DeactivateAliases struct{ Aliases []mcptt.AliasID }

// WatchAffiliations follows another user's affiliations, for a dispatcher.
type WatchAffiliations struct{ User mcptt.UserID }

// UnwatchAffiliations takes a WatchAffiliations back, and any change that still waits.
type UnwatchAffiliations struct{ User mcptt.UserID }

func (LogOn) command()               {}
func (LogOff) command()              {}
func (ConnectionLost) command()      {}
func (ConnectionRestored) command()  {}
func (PublishSettings) command()     {}
func (Affiliate) command()           {}
func (Deaffiliate) command()         {}
func (ActivateAliases) command()     {}
func (DeactivateAliases) command()   {}
func (WatchAffiliations) command()   {}
func (UnwatchAffiliations) command() {}

// TokenSource gives the user's access token. The client asks for each request that carries one,
// and keeps none. Its calls wait meanwhile, so a source should have the token at hand.
type TokenSource interface {
	// Token is told whether the server has just refused the last one. mcptt.ErrNotFound says that
	// there is no other, and ends the log-on. After any other error the client tries again later.
	Token(ctx context.Context, refused bool) (mime.Token, error)
}

// FixedToken is a TokenSource with one token.
func FixedToken(token mime.Token) TokenSource { return fixedToken(func() mime.Token { return token }) }

// fixedToken is a function, so that printing an Env shows no token.
type fixedToken func() mime.Token

func (f fixedToken) Token(_ context.Context, refused bool) (mime.Token, error) {
	if refused {
		return "", mcptt.ErrNotFound
	}
	return f(), nil
}

// LogOnPhase is where a log-on stands.
type LogOnPhase string

// The phases of a log-on.
const (
	NotLoggedOn LogOnPhase = ""
	LoggingOn   LogOnPhase = "logging-on"
	LoggedOn    LogOnPhase = "logged-on"
	// Reconnecting was logged on, and is on its way back.
	Reconnecting LogOnPhase = "reconnecting"
	LoggingOff   LogOnPhase = "logging-off"
)

// LogOnPhase returns where the client's log-on stands.
func (c Client) LogOnPhase() LogOnPhase { return c.s.phase() }

// Affiliations returns the groups that the server last confirmed for this client.
func (c Client) Affiliations() []mcptt.GroupID { return confirmed[mcptt.GroupID](&c.s, topicGroups) }

// Aliases returns the functional aliases that the server last confirmed for the user.
func (c Client) Aliases() []mcptt.AliasID { return confirmed[mcptt.AliasID](&c.s, topicAliases) }

func confirmed[ID ~string](s *state, about topic) (ids []ID) {
	if w := s.watchOf(about, ""); w != nil {
		for _, e := range w.Entries {
			if e.Confirmed {
				ids = append(ids, ID(e.ID))
			}
		}
	}
	return ids
}
