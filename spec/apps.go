package spec

import (
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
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

// appsThat names the apps that pass a test, in quotes.
func appsThat(test func(app.App) bool) string {
	var names []string
	for _, name := range app.Names() {
		if test(app.Named(name)) {
			names = append(names, strconv.Quote(name))
		}
	}
	return strings.Join(names, " or ")
}

// app reads the app's own settings, and checks that the rest suits it. It returns
// what the app has been shown of the job.
func (b block) app(job *Job) *wire.Settings {
	traits, s := app.Named(job.App).Traits(), &wire.Settings{ProtectRecords: job.ProtectRecords}
	var readings []layout.Reading
	for _, column := range job.Columns {
		readings = append(readings, layout.Reading{Name: column.Name})
	}
	if job.Privacy != nil {
		s.Privacy = &wire.Privacy{}
	}
	s.Columns = layout.New(s, readings, job.Lags).Encode()
	for _, setting := range appSettings() {
		value := b.option(setting)
		if hasSetting(traits.Settings, setting.Name) {
			job.setOption(setting, value)
			s.Options = append(s.Options, &wire.Option{Name: setting.Name, Flag: value.Flag, Number: value.Number, Text: value.Text})
		} else if b.has(setting.Name) && (setting.Kind != app.Flag || value.Flag) {
			b.invalid(setting.Name, fmt.Sprintf("It is a setting of app %s. Remove it, or change the app.",
				appsThat(func(a app.App) bool { return hasSetting(a.Traits().Settings, setting.Name) })))
		}
	}
	for _, setting := range traits.Settings {
		if advice := setting.Check(s); advice != "" {
			b.invalid(setting.Name, advice)
		}
	}
	if traits.OnZScores {
		if b.has("normalize") && job.Normalize != NormalizeZScore {
			b.invalid("normalize", fmt.Sprintf("App %q works on z-scores. Remove this line.", job.App))
		}
		job.Normalize = NormalizeZScore
	}
	if traits.OnRatings {
		b.refineItems(job.Columns)
	}
	for _, node := range job.Nodes {
		if node.Source != nil && !node.Source.traits().OwnersChoice {
			b.suitSource(traits, node.Source)
		}
	}
	return s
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

func (b block) suitSource(traits app.Traits, source *Source) {
	switch ratings := source.traits().Ratings; {
	case traits.OnRatings && !ratings:
		b.fail(source.Place.Of(""), "Wrong kind of source", fmt.Sprintf(`App %q reads ratings. Make this a source "ratings" block.`, traits.Name))
	case !traits.OnRatings && ratings:
		b.fail(source.Place.Of(""), "Wrong kind of source", fmt.Sprintf("Ratings are for app %s. Change the app, or the source.",
			appsThat(func(a app.App) bool { return a.Traits().OnRatings })))
	case !traits.ScoresFiles && source.Score != "":
		b.fail(source.Place.Of("score"), "Invalid score", fmt.Sprintf("Only app %s scores a second file. Remove it, or change the app.",
			appsThat(func(a app.App) bool { return a.Traits().ScoresFiles })))
	}
}

// refineItems gives the items ten decimals, or as many as fit, since a gap is
// filled with a mean, which lies between the ratings.
func (b block) refineItems(items []Column) {
	if len(items) == 0 {
		return
	}
	first := items[0]
	fine := first
	for fine.Decimals < 10 && max(-fine.Min, fine.Max) < decimal.Limit/10 && bits.Len64(10*uint64(fine.Max-fine.Min)) <= 48 {
		fine.Min, fine.Max, fine.Decimals = 10*fine.Min, 10*fine.Max, fine.Decimals+1
	}
	for i, item := range items {
		if item.Min != first.Min || item.Max != first.Max || item.Decimals != first.Decimals {
			b.fail(item.Place.Of(""), "Items on different scales", "A user's mean stands in for any item, so all need the same min, max and decimals. Use one columns block.")
		}
		items[i].Min, items[i].Max, items[i].Decimals = fine.Min, fine.Max, fine.Decimals
	}
}
