package conference

// afterEveryEvent is what follows each event that its procedure neither refused nor failed on, so
// that no procedure can forget it. The list stops once the call is released.
//
// The order matters. Answering may seat the caller or release the call; only a call that stays
// needs timers and subscriptions; and the NOTIFYs come last, so that one covers all that changed.
var afterEveryEvent = [...]func(*Focus) error{
	(*Focus).answerWaitingInvite, // the role's procedure
	(*Focus).releaseIfTooFewLeft, // 6.3.8.1
	(*Focus).runLimitTimer,       // TNG2 or TNG3
	(*Focus).watchPeers,          // 10.1.3.5.3
	(*Focus).notifyChanges,       // 6.3.3.4; steps 15 and 16 of 10.1.1.4.5.1
}

// answerWaitingInvite lets the role answer the INVITE that started the call, if that still waits.
func (f *Focus) answerWaitingInvite() error {
	switch f.Setup.Leg {
	case 0:
		return nil
	case f.Partner.Leg:
		return f.role.Partner.Waits(f, f.progress)
	}
	return f.role.CallerWaits(f)
}

func (f *Focus) releaseIfTooFewLeft() error {
	if (f.departed || f.onlyJoinsConstituents()) && f.tooFewLeft() {
		f.releaseFor("participants")
	}
	return nil
}
