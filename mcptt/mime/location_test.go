package mime

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	testCell   = "0010010000000000000000000000000101"
	richReport = `<?xml version="1.0" encoding="UTF-8"?><location-info xmlns="` + locationSpace + `">` +
		`<Report ReportType="Emergency" ReportID="7"><TriggerId>t</TriggerId><CurrentLocation>` +
		`<CurrentServingEcgi type="Normal"><Ecgi>` + testCell + `</Ecgi></CurrentServingEcgi>` +
		`<MbmsSaId><SaId TriggerId="t">9</SaId></MbmsSaId><CurrentCoordinate>` +
		`<longitude><threebytes>1234567</threebytes></longitude><latitude><threebytes>7654321</threebytes></latitude>` +
		`<anyExt><altitude><twobytes>-5</twobytes></altitude></anyExt></CurrentCoordinate><v:floor xmlns:v="urn:v">3</v:floor>` +
		`<anyExt><locTimestamp>2030-01-02T03:04:05Z</locTimestamp></anyExt></CurrentLocation></Report></location-info>`
)

func reportWith(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(richReport) }

func TestReportIsPassedOnWhole(t *testing.T) {
	for name, doc := range map[string]string{
		"clean":        richReport,
		"no namespace": reportWith(` xmlns="`+locationSpace+`"`, ""),
		"bare values":  reportWith("<threebytes>", "", "</threebytes>", "", "<Ecgi>", "", "</Ecgi>", ""),
		"any order":    reportWith("<TriggerId>t</TriggerId>", "", "</Report>", "<TriggerId>t</TriggerId></Report>"),
		"no anyExt":    reportWith("<anyExt>", "", "</anyExt>", ""),
		"same twice":   reportWith("<latitude>", "<longitude>1234567</longitude><latitude>"),
		"bad values":   reportWith("</anyExt>", "<FunctionalAlias>%</FunctionalAlias><Report/></anyExt>"),
	} {
		b := decoded(t, TypeLocation, doc)
		assert.True(t, b.Location.HasReport() && b.Location.Emergency, name)
		assert.Equal(t, []Coordinate{1234567, 7654321}, []Coordinate{b.Location.Longitude, b.Location.Latitude}, name)
		assert.Equal(t, richReport, written(b), name)
	}
	requireRefused(t, TypeLocation, map[string]string{reportWith("<latitude>", "<longitude>1</longitude><latitude>"): "ambiguous: longitude"})
}

func TestChangedReport(t *testing.T) {
	b := decoded(t, TypeLocation, richReport)
	b.Location.Emergency = false
	assert.Equal(t, reportWith(`"Emergency"`, `"NonEmergency"`), written(b))

	b.Location.Latitude = 5
	assert.NotContains(t, written(b), testCell)
	again := rewritten(t, b).Location
	assert.Equal(t, []Coordinate{1234567, 5}, []Coordinate{again.Longitude, again.Latitude})
}

func TestReportWithoutAPosition(t *testing.T) {
	for _, doc := range []string{
		written(Body{Location: &Location{}}), "<location-info><Report/></location-info>",
		reportWith("7654321", "16777216"), reportWith("latitude", "other"),
	} {
		l := decoded(t, TypeLocation, doc).Location
		_, _, ok := l.Degrees()
		assert.True(t, l.HasReport(), doc)
		assert.False(t, ok, doc)
	}
}

func TestLocationThatIsNoReport(t *testing.T) {
	b := decoded(t, TypeLocation, `<location-info><Request RequestId="1"/></location-info>`)
	assert.False(t, b.Location.HasReport())
	assert.Contains(t, written(b), `<Request RequestId="1"/>`)
	assert.False(t, decoded(t, TypeLocation, `<location-info><Report xmlns="urn:v"/></location-info>`).Location.HasReport())
	assert.False(t, (*Location)(nil).HasReport())
}

func TestNewLocation(t *testing.T) {
	for degrees, want := range map[[2]float64][2]Coordinate{
		{45, 90}: {0x400000, 0x400000}, {-45, -90}: {0xC00000, 0xC00000}, {-22.5, -45}: {0xA00000, 0xE00000},
		{90, -180}: {0x7FFFFF, 0x800000}, {0, -0.000001}: {0, 0xFFFFFF},
	} {
		l, err := NewLocation(degrees[0], degrees[1])
		require.NoError(t, err)
		assert.Equal(t, want, [2]Coordinate{l.Latitude, l.Longitude})
		latitude, longitude, ok := l.Degrees()
		assert.True(t, ok)
		assert.InDeltaSlice(t, degrees[:], []float64{latitude, longitude}, 360.0/(1<<24))
	}
	for _, degrees := range [][2]float64{{90.1, 0}, {0, -180.1}, {math.NaN(), 0}} {
		_, err := NewLocation(degrees[0], degrees[1])
		assert.Error(t, err)
	}
}
