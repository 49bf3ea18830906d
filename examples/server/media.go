package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/udpmedia"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/node"
)

func mediaFlags(f *flag.FlagSet, c *udpmedia.Config) {
	f.TextVar(&c.Host, "media", netip.Addr{}, "carry speech and control the floor, at this `ip` address")
	f.TextVar(&c.Bind, "media-bind", netip.Addr{}, "the `ip` address of the media sockets, behind a NAT (default: -media)")
	f.IntVar(&c.Kept, "media-kept", 0, "for how many `legs` ports are kept that only priority calls get (default: a tenth)")
	f.Func("media-ports", "the UDP ports for media, `first-last`; a user in a call takes four (default 16384-32767)", func(s string) error {
		from, to, _ := strings.Cut(s, "-")
		first, errFirst := strconv.ParseUint(from, 10, 16)
		last, errLast := strconv.ParseUint(to, 10, 16)
		if errFirst != nil || errLast != nil || first == 0 || last < first {
			return errors.New("it is not a range of ports, such as 20000-29999")
		}
		c.FirstPort, c.LastPort = uint16(first), uint16(last)
		return nil
	})
}

// mediaPlane joins the plane of -media to the node. Without that flag it has no Plane.
type mediaPlane struct {
	*udpmedia.Plane
	log    *slog.Logger
	server atomic.Pointer[node.Node]
}

// startMedia gives env its media plane.
func startMedia(o *options, env *mcptt.Env, log *slog.Logger) (*mediaPlane, error) {
	m := &mediaPlane{log: log}
	if !o.media.Host.IsValid() {
		env.Media = mcptt.PassThrough{}
		log.Warn("without -media this server carries no audio and controls no floor: it passes addresses through")
		return m, nil
	}
	config := o.media
	config.Codec, config.Report = env.Policy.SpeechCodec, m.report
	config.Standalone = o.host.PeerListen.Addr == "" && o.host.PeerListen.TLSAddr == ""
	var err error
	if m.Plane, err = udpmedia.Start(config); err != nil {
		return nil, fmt.Errorf("-media: %w", err)
	}
	if env.Media, env.Floor = m.Plane, m.Plane; o.redis != "" {
		log.Warn("the floor of a call is in this server's memory: no other server can take a call with media over")
	}
	return m, nil
}

func (m *mediaPlane) signal(out node.Outbound) {
	if m.Plane == nil {
		m.log.Warn("no media plane carries this to the client", "control", out.Control.Kind)
	} else if err := m.Signal(*out.Control); err != nil {
		m.log.Debug("a control came after its leg had closed", "error", err)
	}
}

// reportAttempts bounds how often a report is given to a call whose store fails, once a second.
const reportAttempts = 30

func (m *mediaPlane) report(r media.Report) {
	if r.Control == nil || m.tell(r.Control) == nil {
		return
	}
	// The plane reports once. The other calls' reports must not wait for this one.
	go func() {
		var err error
		for range reportAttempts {
			time.Sleep(time.Second)
			if err = m.tell(r.Control); err == nil {
				return
			}
		}
		m.log.Warn("a call did not take the media plane's report", "call", r.Control.Call, "control", r.Control.Kind, "error", err)
	}()
}

func (m *mediaPlane) tell(c *mcptt.Control) error {
	server := m.server.Load()
	if server == nil {
		return errors.New("the server is starting")
	}
	_, err := server.ReceiveControl(context.Background(), c.Call, c.Leg, *c)
	return err
}

func (m *mediaPlane) close() {
	if m.Plane != nil {
		_ = m.Close()
	}
}
