package mime

import (
	"errors"
	"log/slog"
	"math"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// Coordinate is a latitude or longitude in the 24 bits of TS 23.032.
type Coordinate uint32

const (
	coordinateMask = 1<<24 - 1
	coordinateSign = 1 << 23
)

// Location is a location-info body (TS 24.379 annex F.3), usually a report.
//
// One that was decoded is passed on with its cells, triggers and extensions, less any value that
// the schema forbids; a new position makes it a new report, without them. A location Request is
// passed on too, but the content of a Configuration is not. Package fmt and slog never print
// the position of a Location.
type Location struct {
	// Emergency is the report's type.
	Emergency bool
	// Both coordinates are zero when the report has none, or has them encrypted.
	Longitude, Latitude Coordinate

	received receivedLocation
}

type receivedLocation struct {
	// The document is head, the value of ReportType, then tail. Without a report it is all head.
	head, tail          string
	longitude, latitude Coordinate
}

// NewLocation returns a report of a position in degrees north and east. We know the coding of
// TS 23.032 second-hand: sign and magnitude for latitude, two's complement for longitude.
func NewLocation(latitude, longitude float64) (*Location, error) {
	if inRange := math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180; !inRange {
		return nil, errors.New("latitude must be within 90 degrees of zero, and longitude within 180")
	}
	l := &Location{
		Latitude:  min(Coordinate(math.Abs(latitude)/90*coordinateSign), coordinateSign-1),
		Longitude: Coordinate(int32(math.Floor(longitude/180*coordinateSign)) & coordinateMask),
	}
	if latitude < 0 {
		l.Latitude |= coordinateSign
	}
	return l, nil
}

// Degrees returns the position in degrees north and east, and whether l has one.
func (l *Location) Degrees() (latitude, longitude float64, ok bool) {
	if l == nil || l.Latitude|l.Longitude == 0 {
		return 0, 0, false
	}
	latitude = float64(l.Latitude%coordinateSign) * 90 / coordinateSign
	if l.Latitude&coordinateSign != 0 {
		latitude = -latitude
	}
	return latitude, float64(int32(l.Longitude<<8)>>8) * 180 / coordinateSign, true
}

// HasReport reports whether l holds a Report element. It is false for nil.
func (l *Location) HasReport() bool {
	return l != nil && (!l.isAsReceived() || l.received.tail != "")
}

func (l *Location) isAsReceived() bool {
	return l.received.head != "" && l.Longitude == l.received.longitude && l.Latitude == l.received.latitude
}

// String hides the position.
func (Location) String() string { return redacted }

// GoString hides the position.
func (Location) GoString() string { return redacted }

// LogValue hides the position.
func (Location) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText returns the location-info document.
func (l Location) MarshalText() ([]byte, error) { return l.appendTo(nil), nil }

// UnmarshalText reads a location-info document.
func (l *Location) UnmarshalText(text []byte) error { return unmarshal(l, text, decodeLocation) }

const (
	locationSpace = "urn:3gpp:ns:mcpttLocationInfo:1.0"
	reportOpening = `<Report ReportType="`
)

var locationRoot = xmlscan.NewRoot(locationSpace, "location-info")

func decodeLocation(doc document) (*Location, error) {
	r := doc.tree(locationRoot)
	if r.err != nil {
		return nil, r.err
	}
	locationSchema.conform(r, r.root, &locationShape)
	written := string(r.root.AppendTo([]byte(xmlscan.Declaration), ""))
	l := &Location{received: receivedLocation{head: written}}
	for report := range r.root.All(locationSpace, "Report") {
		reportType := report.Attr("ReportType")
		split := strings.Index(written, reportOpening) + len(reportOpening)
		l.Emergency, l.received.head, l.received.tail = reportType == "Emergency", written[:split], written[split+len(reportType):]

		longitude := r.value(report, locationSpace, anyText, "CurrentLocation", "CurrentCoordinate", "longitude", "threebytes")
		latitude := r.value(report, locationSpace, anyText, "CurrentLocation", "CurrentCoordinate", "latitude", "threebytes")
		if longitude != "" && latitude != "" {
			l.Longitude, l.Latitude = Coordinate(numberFrom(longitude)), Coordinate(numberFrom(latitude))
			l.received.longitude, l.received.latitude = l.Longitude, l.Latitude
		}
	}
	return l, r.err
}

func (l *Location) appendTo(dst []byte) []byte {
	reportType := "NonEmergency"
	if l.Emergency {
		reportType = "Emergency"
	}
	switch {
	case !l.HasReport():
		return append(dst, l.received.head...)
	case l.isAsReceived():
		return appendAll(dst, l.received.head, reportType, l.received.tail)
	}
	dst = appendAll(dst, xmlscan.Declaration+`<location-info xmlns="`+locationSpace+`">`+reportOpening, reportType)
	if l.Longitude|l.Latitude == 0 {
		return append(dst, `"><CurrentLocation/></Report></location-info>`...)
	}
	dst = append(dst, `"><CurrentLocation><CurrentCoordinate><longitude>`...)
	dst = append(appendNumber(dst, "threebytes", int64(l.Longitude&coordinateMask)), "</longitude><latitude>"...)
	dst = append(appendNumber(dst, "threebytes", int64(l.Latitude&coordinateMask)), "</latitude>"...)
	return append(dst, "</CurrentCoordinate></CurrentLocation></Report></location-info>"...)
}

var (
	locationShape = shape{name: "location-info", choice: true, children: []shape{
		{
			name: "Report",
			attrs: []attrShape{
				{name: "ReportType", read: oneOf("Emergency", "NonEmergency"), required: true, fallback: "NonEmergency"},
				{name: "ReportID", read: anyText},
			},
			children: []shape{
				{name: "TriggerId", read: anyText, repeats: true},
				{name: "CurrentLocation", implied: true, children: []shape{
					cellShape("CurrentServingEcgi", "Ecgi", false),
					cellShape("NeighbouringEcgi", "Ecgi", true),
					cellShape("MbmsSaId", "SaId", false),
					cellShape("MbsfnArea", "MbsfnAreaId", false),
					{name: "CurrentCoordinate", children: []shape{
						measureShape("longitude", "threebytes", 0, coordinateMask),
						measureShape("latitude", "threebytes", 0, coordinateMask),
					}},
				}},
			},
		},
		{name: "Request", empty: true, attrs: []attrShape{{name: "RequestId", read: anyText, required: true}}},
	}}

	locationGlobals = []shape{
		{name: "locTimestamp", read: readDateTime},
		{name: "FunctionalAlias", read: readURI},
		measureShape("altitude", "twobytes", math.MinInt16, math.MaxInt16),
		measureShape("horizontalaccuracy", "onebyteunsignedhalfrange", 0, math.MaxInt8),
		measureShape("verticalaccuracy", "onebyteunsignedhalfrange", 0, math.MaxInt8),
	}

	locationSchema = schema{space: locationSpace, globals: locationGlobals, hidden: hiddenInLocation}

	protectionAttr = []attrShape{{name: "type", read: oneOf("Normal", "Encrypted")}}
)

func cellShape(name, usualChild string, repeats bool) shape {
	trigger := []attrShape{{name: "TriggerId", read: anyText, required: true}}
	return shape{name: name, repeats: repeats, choice: true, bare: usualChild, attrs: protectionAttr, children: []shape{
		{name: "Ecgi", read: matching(`^[0-9]{6}[01]{28}$`)},
		{name: "SaId", read: integerIn(0, math.MaxUint16), attrs: trigger},
		{name: "MbsfnAreaId", read: integerIn(0, math.MaxUint8), attrs: trigger},
	}}
}

func measureShape(name, child string, least, most int64) shape {
	return shape{
		name: name, required: true, choice: true, bare: child, attrs: protectionAttr,
		children: []shape{{name: child, read: integerIn(least, most)}},
	}
}

func hiddenInLocation(name xmlscan.Name) bool {
	switch name.Local {
	case "location-info", "Report", "Request", "Configuration", "CurrentLocation", "CurrentCoordinate":
		return name.In(locationSpace)
	}
	return name.In(locationSpace) && findShape(locationGlobals, name.Local) != nil
}
