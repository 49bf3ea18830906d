package mime

import (
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// Settings is the poc-settings body, in which clients publish how they answer (RFC 4354).
type Settings struct {
	Entities []SettingsEntity
}

// SettingsEntity holds the settings of one client.
type SettingsEntity struct {
	Client     ClientID
	AnswerMode AnswerMode
	// ProfileIndex is the selected user profile. HasProfileIndex tells index 0 from none.
	ProfileIndex    int
	HasProfileIndex bool
	Multiplex       Flag
}

// AnswerMode says whether a call commences without the user's action. Empty means not stated.
type AnswerMode string

// The answer modes.
const (
	AnswerAuto   AnswerMode = "auto"
	AnswerManual AnswerMode = "manual"
)

const (
	settingsSpace    = "urn:oma:params:xml:ns:poc:poc-settings"
	mcsSettingsSpace = "urn:3gpp:mcsSettings:1.0"
)

// readAnswerMode knows RFC 4354's values, and the names that the procedures give them.
func readAnswerMode(text string) (string, bool) {
	switch strings.ToLower(text) {
	case "automatic", "auto-answer", "auto":
		return string(AnswerAuto), true
	case "manual", "manual-answer":
		return string(AnswerManual), true
	}
	return "", false
}

var settingsRoot = xmlscan.NewRoot(settingsSpace, "poc-settings")

func decodeSettings(doc document) (*Settings, error) {
	r, settings := doc.tree(settingsRoot), new(Settings)
	seen := map[ClientID]SettingsEntity{}
	for e := range r.root.All(settingsSpace, "entity") {
		if !r.count(e) {
			break
		}
		index := r.value(e, mcsSettingsSpace, readCount, "selected-user-profile-index", "user-profile-index")
		entity := SettingsEntity{
			Client:          ClientID(r.attr(e, "id", anyText)),
			AnswerMode:      AnswerMode(r.value(e, settingsSpace, readAnswerMode, "am-settings", "answer-mode")),
			ProfileIndex:    int(numberFrom(index)),
			HasProfileIndex: index != "",
			Multiplex:       flagFrom(r.value(e, mcsSettingsSpace, readBoolean, "multiplex-support")),
		}
		if earlier, repeated := seen[entity.Client]; !repeated {
			seen[entity.Client] = entity
			settings.Entities = append(settings.Entities, entity)
		} else if earlier != entity {
			r.fail(e, errAmbiguous("the entity of one client"))
		}
	}
	return settings, r.err
}

func (s *Settings) appendTo(dst []byte) []byte {
	dst = append(dst, xmlscan.Declaration+`<poc-settings xmlns="`+settingsSpace+`" xmlns:mcs10Set="`+mcsSettingsSpace+`">`...)
	for _, e := range s.Entities {
		dst = append(appendRequiredAttr(append(dst, "<entity"...), "id", string(e.Client)), '>')
		switch e.AnswerMode {
		case AnswerAuto:
			dst = append(dst, "<am-settings><answer-mode>automatic</answer-mode></am-settings>"...)
		case AnswerManual:
			dst = append(dst, "<am-settings><answer-mode>manual</answer-mode></am-settings>"...)
		}
		if e.ProfileIndex > 0 || e.ProfileIndex == 0 && e.HasProfileIndex {
			dst = append(dst, "<mcs10Set:selected-user-profile-index>"...)
			dst = appendNumber(dst, "mcs10Set:user-profile-index", int64(e.ProfileIndex))
			dst = append(dst, "</mcs10Set:selected-user-profile-index>"...)
		}
		dst = append(appendElement(dst, "mcs10Set:multiplex-support", e.Multiplex.text()), "</entity>"...)
	}
	return append(dst, "</poc-settings>"...)
}
