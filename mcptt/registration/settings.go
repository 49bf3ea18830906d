package registration

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// keepSettings stores the answer mode that a request publishes, or else renews the stored one,
// and accepts the request for no longer than the sender's binding lasts.
func keepSettings(r *engine.Run, p publication, step mcptt.Step, sender mcptt.Binding) error {
	now, err := r.Now()
	if err != nil {
		return err
	}
	settings := mcptt.Settings{User: sender.User, Expires: now.Add(p.interval)}
	if p.Body.Settings != nil {
		settings.AnswerMode, err = publishedMode(p.Body.Settings, sender.Client)
	} else {
		settings, err = renewed(r, settings)
	}
	if err != nil {
		return err
	}
	if settings.AnswerMode != "" {
		r.Update(mcptt.Put, settings)
	} else if p.Body.Settings != nil { // a publication replaces the one before it
		r.Update(mcptt.Delete, settings)
	}
	if p.interval, err = within(r, sender, p.interval); err != nil {
		return err
	}
	state := []string{string(settings.AnswerMode)}
	if step == "refresh" {
		return p.refresh(r, sender, state)
	}
	return p.accept(r, step, sender, state)
}

// publishedMode prefers the entity that names the client to one with a mere label.
func publishedMode(doc *mime.Settings, client mcptt.ClientID) (mcptt.AnswerMode, error) {
	var candidates []mcptt.AnswerMode
	for _, entity := range doc.Entities {
		if client != "" && entity.Client != "" && sameClient(client, entity.Client) {
			return entity.AnswerMode, nil
		}
		if speaksFor(client, string(entity.Client)) {
			candidates = append(candidates, entity.AnswerMode)
		}
	}
	switch {
	case len(doc.Entities) == 0:
		return "", nil
	case len(candidates) == 0:
		return "", errOtherClient()
	case len(candidates) > 1:
		return "", engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "poc-settings has several entities, and none names this client")
	}
	return candidates[0], nil
}

// renewed returns the stored settings, lasting at least as long as wanted: a user's clients share them.
func renewed(r *engine.Run, wanted mcptt.Settings) (mcptt.Settings, error) {
	if r.Env.Settings == nil {
		return wanted, engine.Missing("Settings")
	}
	stored, err := r.Env.Settings.Settings(r.Ctx, wanted.User)
	stored, found, err := engine.Live(r, stored, err)
	if found {
		stored.Expires = later(stored.Expires, wanted.Expires)
	}
	return stored, err
}
