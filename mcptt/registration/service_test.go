package registration_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const videoService = "urn:urn-7:3gpp-service.ims.icsi.mcvideo"

var videoInfo = mime.Part{Type: "application/vnd.3gpp.mcvideo-info+xml", Content: "<mcvideoinfo/>"}

func extendedPresence(space string) mime.Part {
	return mime.Part{Type: mime.TypePresence, Content: `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="` + ann +
		`"><tuple id="a"><status><affiliation xmlns="` + space + `" group="` + fire + `"/></status></tuple></presence>`}
}

func TestRFC3903_Mcptt_AnotherServiceChangesNothing(t *testing.T) {
	w := onDuty(t)
	logOff := func(fields ...string) *mcptt.Request {
		return with(with(radio1.publish("poc-settings", mime.Body{}), "Expires", "0"), fields...)
	}
	for _, c := range []struct {
		cause, clause string
		req           *mcptt.Request
	}{
		{"P-Asserted-Service", "7.3", logOff("P-Asserted-Service", videoService, "P-Preferred-Service", mcptt.ICSI)},
		{"P-Preferred-Service", "7.3", logOff("P-Preferred-Service", videoService)},
		{"Accept-Contact", "7.3", logOff("Accept-Contact", "*;+g.3gpp.mcdata.sds;require")},
		{"P-Asserted-Service", "7.3.2", with(radio1.register(""), "Expires", "0", "P-Asserted-Service", videoService)},
		{"the body", "9.2", with(radio1.publish("presence", mime.Body{Other: []mime.Part{videoInfo}}), "Expires", "0")},
		{"the PIDF", "9.2", radio1.publish("presence", mime.Body{Other: []mime.Part{extendedPresence("urn:oma:xml:prs:pidf:oma-pres")}})},
		{"the PIDF", "9.2", radio1.publish("presence", mime.Body{Info: &mime.Info{}, Other: []mime.Part{extendedPresence("urn:3gpp:ns:mcvideoPresInfo:1.0")}})},
	} {
		assert.Contains(t, w.send(c.req, "403 "+c.clause+" mcptt").Get("Warning"), c.cause)
	}
}

func TestRFC3903_Mcptt_BesideAnotherService(t *testing.T) {
	w := newWorld(t)
	req := with(radio1.settings(ann, mime.AnswerAuto), "P-Asserted-Service", videoService+", "+mcptt.ICSI, "Accept-Contact", "*;+g.3gpp.mcvideo;+g.3gpp.mcptt")
	req.Body.Other = []mime.Part{videoInfo}
	w.send(req, "200 7.3.3 bind")
	w.send(radio1.publish("presence", mime.Body{Info: &mime.Info{}, Other: []mime.Part{extendedPresence("urn:vendor")}}), "200 9.2 deaffiliate")
}
