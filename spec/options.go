package spec

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Option returns one of the app's own settings, unless it is unset.
func (j *Job) Option(name string) (Option, bool) {
	fields := map[string]Option{
		"release_records": {Flag: j.ReleaseRecords}, "confidence": {Number: j.Confidence},
		"oversample": {Number: j.Oversample}, "top": {Number: float64(j.Top)},
	}
	if value, ok := fields[name]; ok {
		return value, value != Option{}
	}
	value, ok := j.Options[name]
	return value, ok
}

// SetOption sets one of the app's own settings, in a copy of the job's options.
func (j *Job) SetOption(name string, value Option) {
	j.Options = maps.Clone(j.Options)
	delete(j.Options, name)
	for _, setting := range appSettings() {
		if setting.Name == name {
			j.setOption(setting, value)
		}
	}
}

func (j *Job) setOption(setting app.Setting, value Option) {
	switch setting.Name {
	case "release_records":
		j.ReleaseRecords = value.Flag
	case "confidence":
		j.Confidence = value.Number
	case "oversample":
		j.Oversample = value.Number
	case "top":
		j.Top = int(value.Number)
	default:
		if value == (Option{Number: setting.Default}) {
			return
		}
		if j.Options == nil {
			j.Options = map[string]Option{}
		}
		j.Options[setting.Name] = value
	}
}

// appSettings returns those of all apps, each once.
func appSettings() (settings []app.Setting) {
	for _, name := range app.Names() {
		for _, setting := range app.Named(name).Traits().Settings {
			if !hasSetting(settings, setting.Name) {
				settings = append(settings, setting)
			}
		}
	}
	return settings
}

func hasSetting(settings []app.Setting, name string) bool {
	return slices.ContainsFunc(settings, func(setting app.Setting) bool { return setting.Name == name })
}

// optionsSetting is the app's own settings, which each app declares for itself.
func optionsSetting() setting {
	row := setting{name: "options", read: readOptions, show: showOptions, give: giveOptions, take: takeOptions, copy: copyOptions}
	for _, option := range appSettings() {
		row.attributes += " " + option.Name
	}
	return row
}

func readOptions(b block, j *Job) {
	traits := app.Named(j.App).Traits()
	for _, option := range appSettings() {
		value := b.option(option)
		if hasSetting(traits.Settings, option.Name) {
			j.setOption(option, value)
			b.refuseZero(option, value)
		} else if b.has(option.Name) && (option.Kind != app.Flag || value.Flag) {
			b.invalid(option.Name, fmt.Sprintf("It is a setting of app %s. Remove it, or change the app.",
				rules.AppsThat(func(a app.App) bool { return hasSetting(a.Traits().Settings, option.Name) })))
		}
	}
	if traits.OnZScores {
		if b.has("normalize") && j.Normalize != NormalizeZScore {
			b.invalid("normalize", fmt.Sprintf("App %q works on z-scores. Remove this line.", j.App))
		}
		j.Normalize = NormalizeZScore
	}
}

// scoreOutOfRange has a batch detector score a reading that is out of range, which is the likeliest fault of all, and not fail on it.
// Jobs with the settings of earlier releases keep their default and their digest, and a member's owner declares its own.
func scoreOutOfRange(b block, j *Job) {
	s := &wire.Settings{App: j.App}
	giveOptions(j, s)
	learns := app.FlagsOnDistance(s) || app.HeldOut(s) || app.OwnBaseline(s)
	if learns && !b.has("on_out_of_range") && j.Window == nil && j.Federation == nil {
		j.OnOutOfRange = OnSkip
	}
}

// refuseZero checks a 0 that is written out, since a [Job] would take it for a setting that is not set.
func (b block) refuseZero(option app.Setting, value Option) {
	if option.Kind != app.Number || value.Number != 0 {
		return
	}
	if advice := option.Check(&wire.Settings{Options: []*wire.Option{{Name: option.Name}}}); advice != "" {
		b.invalid(option.Name, advice)
	}
}

func showOptions(j *Job) (shown []Setting) {
	for _, option := range app.Named(j.App).Traits().Settings {
		value, set := j.Option(option.Name)
		if !set {
			value.Number = option.Default
		}
		one := Setting{Name: option.Name, Value: value.Text}
		switch option.Kind {
		case app.Flag:
			one.Value = strconv.FormatBool(value.Flag)
		case app.Number:
			one.Value = fmt.Sprint(value.Number)
		case app.Text:
			one.Value = quoted(value.Text)
		case app.Words:
		}
		if option.Tunable {
			one.Effect = Tunable
		}
		shown = append(shown, one)
	}
	return shown
}

func giveOptions(j *Job, s *wire.Settings) {
	for _, option := range app.Named(j.App).Traits().Settings {
		if value, ok := j.Option(option.Name); ok {
			s.Options = append(s.Options, &wire.Option{Name: option.Name, Flag: value.Flag, Number: value.Number, Text: value.Text})
		}
	}
}

func takeOptions(j *Job, s *wire.Settings) {
	for _, option := range appSettings() {
		j.SetOption(option.Name, Option{})
	}
	j.Options = nil
	for _, option := range s.GetOptions() {
		j.SetOption(option.GetName(), Option{Flag: option.GetFlag(), Number: option.GetNumber(), Text: option.GetText()})
	}
}

func copyOptions(to, from *Job) {
	for _, option := range app.Named(to.App).Traits().Settings {
		if !option.Tunable {
			continue
		}
		to.unsetOption(option.Name)
		if value, set := from.Option(option.Name); set {
			to.SetOption(option.Name, value)
		}
	}
}

func (j *Job) unsetOption(name string) {
	j.SetOption(name, Option{})
	delete(j.Options, name)
}

func (b block) option(setting app.Setting) Option {
	switch setting.Kind {
	case app.Flag:
		return Option{Flag: b.bool(setting.Name, false)}
	case app.Number:
		return Option{Number: b.number(setting.Name, setting.Default)}
	case app.Words:
		return Option{Text: strings.Join(b.choices(setting.Name, nil), ",")}
	default:
		return Option{Text: b.word(setting.Name, "")}
	}
}
