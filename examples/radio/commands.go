package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

// command is something that the user can type.
type command struct {
	// usage is the name and the arguments. It also says how many there may be, and how they complete.
	usage, help string
	run         func(r *radio, args []string) error
}

// commands are in the order of the help.
func commands() []command {
	return []command{
		{"affiliate GROUP...", "take part in these groups' calls", (*radio).affiliate},
		{"deaffiliate GROUP...", "stop taking part", (*radio).deaffiliate},
		{"call TARGET", "call a group, a user or a functional alias", (*radio).call},
		{"emergency [TARGET]", "place an emergency call, or make the current call one", (*radio).emergency},
		{"cancel [CALL]", "end a call's emergency, or else your own emergency state", (*radio).cancel},
		{"alert [GROUP]", "send an emergency alert; by default to the group in your profile", (*radio).alert},
		{"unalert GROUP [USER]", "cancel your alert, or another user's", (*radio).cancelAlert},
		{"allclear GROUP", "end a group's emergency from outside its call", (*radio).cancelGroupEmergency},
		{"answer [CALL]", "take a call that rings", (*radio).answer},
		{"hangup [CALL]", "end, leave or decline a call; by default the newest", (*radio).hangUp},
		{"talk FILE [CALL]", "ask for the floor, send an AMR-WB file or pipe, and let go", (*radio).talk},
		{"push [CALL]", "ask for the floor for the microphone; so does Enter", (*radio).push},
		{"release", "let go; so does Enter", (*radio).release},
		{"mode MODE", "answer calls by itself (auto), or let them ring (manual)", (*radio).setMode},
		{"activate ALIAS...", "take on functional aliases", (*radio).activate},
		{"takeover ALIAS...", "take them even from another user", (*radio).takeOver},
		{"deactivate ALIAS...", "give them up", (*radio).deactivate},
		{"watch USER", "follow another user's affiliations, as a dispatcher", (*radio).watch},
		{"unwatch USER", "stop following them", (*radio).unwatch},
		{"assign USER GROUP...", "affiliate another user", (*radio).assign},
		{"unassign USER GROUP...", "de-affiliate another user", (*radio).unassign},
		{"status", "show the log-on, groups, aliases and calls", (*radio).status},
		{"names", "list the names that stand for URIs", (*radio).listNames},
		{"logoff", "go off the air", (*radio).logOff},
		{"logon", "come back", func(r *radio, _ []string) error { return r.backOn() }},
		{"help", "show this list", (*radio).help},
		{"quit", "log off and exit", (*radio).quit},
	}
}

func (c command) name() string         { return strings.Fields(c.usage)[0] }
func (c command) parameters() []string { return strings.Fields(c.usage)[1:] }

func commandNamed(name string) (command, bool) {
	all := commands()
	if i := slices.IndexFunc(all, func(c command) bool { return c.name() == strings.ToLower(name) }); i >= 0 {
		return all[i], true
	}
	return command{}, false
}

func (c command) takes(args int) bool {
	most := len(c.parameters())
	return args >= most-strings.Count(c.usage, "[") && (args <= most || strings.HasSuffix(c.usage, "..."))
}

func (r *radio) execute(line string) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return
	}
	var err error
	switch c, known := commandNamed(words[0]); {
	case !known:
		err = fmt.Errorf(`there is no command %q: type "help"`, words[0])
	case !c.takes(len(words) - 1):
		err = errors.New("usage: " + c.usage)
	default:
		err = c.run(r, words[1:])
	}
	r.report(err)
}

// report shows why a command was not carried out, if it was not.
func (r *radio) report(err error) {
	if err != nil {
		reason := strings.TrimPrefix(err.Error(), client.ErrCommand.Error()+": ")
		r.show(event{Event: "failed", What: "command", Reason: reason}, warning, printable(reason))
	}
}

// complete returns the words that may follow those typed so far.
func (r *radio) complete(before []string) (words []string) {
	if len(before) == 0 {
		for _, c := range commands() {
			words = append(words, c.name())
		}
		return words
	}
	c, known := commandNamed(before[0])
	if !known || len(c.parameters()) == 0 {
		return nil
	}
	switch parameter := strings.Trim(c.parameters()[min(len(before), len(c.parameters()))-1], "[.]"); parameter {
	case "MODE":
		return []string{"auto", "manual"}
	case "TARGET":
		return r.book.names(aUser, aGroup, anAlias)
	default:
		return r.book.names(kind(strings.ToLower(parameter)))
	}
}

func (r *radio) help([]string) error {
	var text strings.Builder
	for _, c := range commands() {
		fmt.Fprintf(&text, "  %-23s %s\n", c.usage, c.help)
	}
	r.showText("help", text.String()+"A name such as patrol stands for its URI. CALL is a call's number. Tab completes.")
	return nil
}

func (r *radio) listNames([]string) error {
	r.showText("names", fmt.Sprintf("  groups:  %s\n  users:   %s\n  aliases: %s",
		listed(r.book.names(aGroup)), listed(r.book.names(aUser)), listed(r.book.names(anAlias))))
	return nil
}

func listed(words []string) string {
	if len(words) == 0 {
		return "none"
	}
	return strings.Join(words, " ")
}

func (r *radio) status([]string) error {
	state := r.client.State()
	var groups, aliases []string
	for _, id := range state.Affiliations() {
		groups = append(groups, short(r.book, id))
	}
	for _, id := range state.Aliases() {
		aliases = append(aliases, short(r.book, id))
	}
	phase := strings.ReplaceAll(string(state.LogOnPhase()), "-", " ")
	if state.LogOnPhase() == client.NotLoggedOn {
		phase = "logged off"
	}
	text := fmt.Sprintf("  %s is %s at %s\n  answer:  %s\n  groups:  %s\n  aliases: %s", r.user, phase, r.server, r.answerMode, listed(groups), listed(aliases))
	for _, c := range state.Calls() {
		text += fmt.Sprintf("\n  call %d:  %s with %s, %s", c.Leg, callKind(c.Priority, c.Type), r.party(c.Group, c.Peer, ""), c.Phase)
	}
	if state.MES() {
		text += "\n  You are in an emergency, so each new call is an emergency call. \"cancel\" ends that."
	}
	r.showText("status", text)
	return nil
}

func (r *radio) quit([]string) error {
	r.quitting, r.duty = true, duty{}
	if phase := r.client.State().LogOnPhase(); phase == client.NotLoggedOn || phase == client.LoggingOff {
		return nil
	}
	return r.do(client.LogOff{})
}

func (r *radio) setMode(args []string) error {
	if err := oneOf(answerModes, &r.answerMode)(args[0]); err != nil {
		return err
	}
	return r.do(client.PublishSettings{AnswerMode: r.answerMode})
}

// with carries out the command that is made from some names, once they are all found.
func with[ID ~string](r *radio, words []string, k kind, command func([]ID) client.Command) error {
	ids, err := findAll[ID](r.book, words, k)
	if err != nil {
		return err
	}
	return r.do(command(ids))
}

func (r *radio) affiliate(args []string) error {
	return r.assign(append([]string{string(r.user)}, args...))
}

func (r *radio) deaffiliate(args []string) error {
	return r.unassign(append([]string{string(r.user)}, args...))
}

func (r *radio) assign(args []string) error {
	change, err := r.affiliationOf(args[0], args[1:])
	if err != nil {
		return err
	}
	return r.do(change)
}

func (r *radio) unassign(args []string) error {
	change, err := r.affiliationOf(args[0], args[1:])
	if err != nil {
		return err
	}
	return r.do(client.Deaffiliate(change))
}

func (r *radio) affiliationOf(name string, groupNames []string) (client.Affiliate, error) {
	user, err := r.book.find(name, aUser)
	if err != nil {
		return client.Affiliate{}, err
	}
	groups, err := findAll[mcptt.GroupID](r.book, groupNames, aGroup)
	return client.Affiliate{User: mcptt.UserID(user.id), Groups: groups}, err
}

func (r *radio) activate(args []string) error {
	return with(r, args, anAlias, func(ids []mcptt.AliasID) client.Command { return client.ActivateAliases{Aliases: ids} })
}

func (r *radio) takeOver(args []string) error {
	return with(r, args, anAlias, func(ids []mcptt.AliasID) client.Command { return client.ActivateAliases{Aliases: ids, TakeOver: true} })
}

func (r *radio) deactivate(args []string) error {
	return with(r, args, anAlias, func(ids []mcptt.AliasID) client.Command { return client.DeactivateAliases{Aliases: ids} })
}

func (r *radio) watch(args []string) error {
	return with(r, args, aUser, func(ids []mcptt.UserID) client.Command { return client.WatchAffiliations{User: ids[0]} })
}

func (r *radio) unwatch(args []string) error {
	return with(r, args, aUser, func(ids []mcptt.UserID) client.Command { return client.UnwatchAffiliations{User: ids[0]} })
}
