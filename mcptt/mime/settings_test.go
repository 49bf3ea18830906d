package mime

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func settingsDoc(modes ...string) string {
	doc := `<poc-settings xmlns="` + settingsSpace + `">`
	for _, mode := range modes {
		doc += `<entity id="c"><am-settings><answer-mode>` + mode + "</answer-mode></am-settings></entity>"
	}
	return doc + "</poc-settings>"
}

func TestAnswerModeSpellings(t *testing.T) {
	for text, want := range map[string]AnswerMode{
		"automatic": AnswerAuto, "auto-answer": AnswerAuto, " manual ": AnswerManual, "manual-answer": AnswerManual, "": "",
	} {
		assert.Equal(t, []SettingsEntity{{Client: "c", AnswerMode: want}}, decoded(t, TypeSettings, settingsDoc(text, text)).Settings.Entities)
	}
	assert.Contains(t, written(decoded(t, TypeSettings, settingsDoc("auto-answer"))), "<answer-mode>automatic<")
}

func TestSettingsRefusals(t *testing.T) {
	requireRefused(t, TypeSettings, map[string]string{
		settingsDoc("sometimes"):                                  "answer-mode has a malformed value",
		settingsDoc("manual", "automatic"):                        "ambiguous",
		settingsDoc("manual</answer-mode><answer-mode>automatic"): "ambiguous: answer-mode",
	})
}

func TestVendorAnswerModeMeansNothing(t *testing.T) {
	b := decoded(t, TypeSettings, settingsDoc(`</answer-mode><answer-mode xmlns="urn:v">automatic`))
	assert.Equal(t, []SettingsEntity{{Client: "c"}}, b.Settings.Entities)
}
