package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// rejoin takes an INVITE to a session identity (10.1.1.4.5.1).
func (f *Focus) rejoin(req *mcptt.Request) error {
	r := f.Run
	r.At(clauseRejoin, "")
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	// 1: congestion.
	if err := r.Admit("1", req.Body.Info); err != nil {
		return err
	}
	// 2: the call is going on.
	if !f.Identity.Equal(mcptt.SessionID(req.URI)) {
		return engine.Refuse("2", mcptt.StatusNotFound, 0, "no call is going on under this session identity")
	}
	// 3: speech is offered.
	if err := r.SpeechOffered("3", req.Body.SDP); err != nil {
		return err
	}
	// 4: both feature tags.
	if err := engine.AcceptsMCPTT("4", req); err != nil {
		return err
	}
	// 5: who calls. The group is the session's, whichever the request names.
	a := &applicant{req: req, info: engine.Info(req.Body)}
	var err error
	if a.standing, err = f.currentStanding(mcptt.UserID(a.info.CallingUser)); err != nil {
		return err
	}
	// 6: they may join.
	if err := a.mayJoin("6", mcptt.WarnMayNotJoinGroupCall); err != nil {
		return err
	}
	// 7: note the dialog's details.
	p, err := f.incoming(a)
	if err != nil {
		return err
	}
	// 8: they are affiliated.
	switch affiliated, err := f.affiliated(a.standing, a.info.ClientID); {
	case err != nil:
		return err
	case !affiliated:
		return notAffiliated("8")
	}
	// 9: priority. Resource-Priority alone changes nothing; an indication is treated as in any join.
	if a.grant, err = f.authorise("9", a.standing, &a.info, f.Urgency.Priority); err != nil {
		return err
	}
	p.Owed = a.grant.owed
	// 10: there is room.
	if err := f.roomFor("10", a.user); err != nil {
		return err
	}
	// 11 to 14: connect and answer. The NOTIFYs of 15 and 16 follow any change of participants.
	return f.admit("14", a, p, 0)
}
