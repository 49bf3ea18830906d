package mikey

import "time"

// NTPEpoch is 1900-01-01 00:00 UTC as a Unix time.
const NTPEpoch = -2208988800

// The two timestamp types that RFC 6509 section 2.2.1 allows.
const (
	timestampUTC = 0
	timestampNTP = 1
)

// Timestamp is a T payload.
type Timestamp struct {
	// PlainNTP is set for type NTP, which names no time zone, and clear for NTP-UTC.
	PlainNTP          bool
	Seconds, Fraction uint32
}

// NewTimestamp returns t as NTP-UTC.
func NewTimestamp(t time.Time) Timestamp {
	return Timestamp{
		Seconds:  uint32(t.Unix() - NTPEpoch),
		Fraction: uint32((uint64(t.Nanosecond())<<32 + 1e9 - 1) / 1e9), // rounded up, as Time rounds down
	}
}

// Time reads the timestamp as UTC. Its seconds wrap every 136 years, first in 2036, so it
// picks the reading closest to near.
func (t Timestamp) Time(near time.Time) time.Time {
	ahead := int32(t.Seconds - NewTimestamp(near).Seconds)
	return time.Unix(near.Unix()+int64(ahead), int64(uint64(t.Fraction)*1e9>>32)).UTC()
}
