package rules

import (
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Each row is: when it is broken, the setting to point at, a summary, the reason and the fix.

func ofJob(f facts) []rule {
	return slices.Concat(ofPrivacy(f), ofVerify(f), ofWindow(f), ofLayout(f), ofDetector(f), ofDelivery(f))
}

func ofPrivacy(f facts) []rule {
	return []rule{
		{f.promise() != "" && f.protocol.Insecure != "", "protocol", "This protocol cannot protect records",
			fmt.Sprintf("Protocol %s shows the records to fog nodes, whatever %s does.", f.protocol.Name, f.promise()),
			fmt.Sprintf("Use %s, or remove %s.", soundProtocols(), f.promise())},
		{f.private && f.coordinates, "release_records", "Coordinates cannot be private",
			"They are about single records, so no noise on the sums covers them.",
			"Remove release_records or change the app, or use protect_records in place of privacy."},
		{f.protected && !f.private && f.coordinates && f.settings.FullRank(), "protect_records", "At full rank the coordinates are the records",
			"No blur can hide that.",
			"Set a rank below the number of columns, or remove protect_records."},
		{f.protected && f.scores && f.grants.FormOf(grant.Scores, grant.Alerts) == grant.Exact, "release_scores", "Invalid release_scores",
			"Exact scores give records away, which protect_records forbids.",
			`Use "rounded", "alerts" or "none".`},
		{f.private && !app.LearnsFlagged(f.settings), "learn", "Invalid learn",
			"Counts are exact under privacy, so they would show which records are flagged.",
			"Remove this line."},
		{f.settings.PerDevice() && (f.live || f.settings.GetEdition() == 0), "privacy", "Only a batch job can count a device as one record",
			"A live device's records are in many panes, and when they arrive is public.",
			"Remove unit, or the window block."},
		{f.settings.PerDevice() && f.scores, "release_scores", "Scores would count a device's records",
			`With unit = "device" that count stays on the device.`,
			"Remove release_scores, or unit."},
	}
}

func ofVerify(f facts) []rule {
	const summary = "This job cannot be verified"
	return []rule{
		{f.verified && f.live, "verify", summary,
			"Only a batch job can: the operator would have to be there for each pane.",
			"Remove verify, or the window block."},
		{f.verified && f.private, "verify", summary,
			"The check needs the exact Gram matrix, which noise must hide.",
			"Remove verify, or the privacy block."},
		{f.verified && f.protocol.Dealt, "verify", summary,
			fmt.Sprintf("Protocol %s runs as it was published, with no check.", f.protocol.Name),
			fmt.Sprintf("Use %s, or remove verify.", soundProtocols())},
		{f.verified && f.projects, "verify", summary,
			"The check covers the Gram matrix, and not what is projected from each record.",
			"Remove verify, or release_records, or change the app."},
	}
}

// LiveOptions are the settings of apps that only a live job can have. A dry run, which computes one window, leaves them out.
var LiveOptions = []string{"learn", "silence"}

func ofWindow(f facts) []rule {
	canBeLive := AppsThat(func(a app.App) bool { return a.Grants(&wire.Settings{}).Recipient() == "" })
	return []rule{
		{f.live && f.projects, "window", "This job cannot be live",
			"Live jobs keep no shares to project.",
			fmt.Sprintf("Use app %s, without release_records, or remove the window.", canBeLive)},
		{f.live && !f.projects && f.app.OnRatings, "window", "This job cannot be live",
			"A user's record is whole only at the end of a file of ratings.",
			fmt.Sprintf("Use app %s, or remove the window.", canBeLive)},
		{f.live && f.protocol.MostRecords > 0, "protocol", "Invalid protocol",
			fmt.Sprintf("Protocol %s must know its N beforehand, so it cannot be live.", f.protocol.Name),
			fmt.Sprintf("Use %s.", soundProtocols())},
		{!f.live && !app.LearnsFlagged(f.settings), "learn", "Invalid learn",
			"A batch job's model is made before any record is scored.",
			"Remove this line, or add a window block."},
		{!f.live && app.Silence(f.settings) > 0, "silence", "Invalid silence",
			"A batch job reads its files to their ends, and waits for no record.",
			"Remove this line, or add a window block."},
		{f.live && !f.scores && app.Silence(f.settings) > 0, "silence", "Nobody would hear of a silent device",
			"An episode leaves its device only where alerts do, and this job releases none.",
			`Remove this line, or set release_scores = "alerts".`},
	}
}

func ofLayout(f facts) []rule {
	mean := f.layout.MarksGaps
	return []rule{
		{f.layout.Lags > 0 && !f.app.TakesLags, "lags", "This app takes no lags",
			fmt.Sprintf("They are for app %s.", AppsThat(func(a app.App) bool { return a.Traits().TakesLags })),
			"Remove lags, or change the app."},
		{f.layout.HasLevels() && f.app.OnRatings, "app", "This app takes no levels",
			"Each of its columns is an item, and holds ratings.",
			"Give the columns a min and a max, or change the app."},
		{mean && f.promise() != "", "on_missing", "Filling with the mean would give records away",
			"It opens the sums of the records that lack each column, and where only one does, those are that record.",
			`Use "center" or "skip", or do without protect_records and privacy.`},
		{mean && (f.projects || f.app.OnRatings || f.protocol.Dealt), "on_missing", "This job cannot fill with the mean",
			"The mean is put in after the Gram matrix is opened, which does not serve a job that projects each record, or the published protocol.",
			`Use "center", "previous" or "skip".`},
		{f.private && f.settings.GetOnMissing() == "previous", "on_missing", "A repeated value is outside the guarantee",
			"One row could fill any number of later ones, and the noise is sized for one.",
			`Use "center" or "skip".`},
	}
}

func ofDetector(f facts) []rule {
	ownBaseline := app.OwnBaseline(f.settings)
	return []rule{
		{f.private && app.HeldOut(f.settings), "limits", "A private model has no records to hold out",
			"Its sums are clipped and noisy, so a device cannot take its own out of them.",
			`Use "empirical", or remove the privacy block.`},
		{f.private && ownBaseline, "baseline", "A device's own baseline is outside the guarantee",
			"One row would bear on all of its device's records, and the noise is sized for one.",
			"Remove baseline, or the privacy block."},
		{f.protocol.Dealt && ownBaseline, "baseline", "This protocol takes no baseline",
			fmt.Sprintf("Protocol %s runs as it was published, on the readings themselves.", f.protocol.Name),
			fmt.Sprintf("Use %s, or remove baseline.", soundProtocols())},
	}
}

// ofDelivery covers how records and results travel.
func ofDelivery(f facts) []rule {
	return []rule{
		{f.summaries && f.noSummaries() != "", "upload", "This job has to upload records",
			fmt.Sprintf("That is so since %s.", f.noSummaries()),
			"Remove upload."},
		{f.records && f.settings.SummariesOnly(), "upload", "This job has to upload summaries",
			`With members, or with unit = "device", the guarantee of privacy rests on them.`,
			"Remove upload."},
		{f.members && f.protocol.Insecure != "", "protocol", "Members do not serve protocol " + f.protocol.Name,
			"It is not private, and the operator makes its keys.",
			fmt.Sprintf("Use %s.", soundProtocols())},
		{!f.members && f.settings.GetShareResults(), "share_results", "Invalid share_results",
			"It is for a job with members.",
			"Set federation, or remove this line."},
	}
}

func ofSource(f facts, s Source) []rule {
	kind := kinds.Named(s.Kind)
	if kind.OwnersChoice { // the member asks again, with the source in its policy
		return nil
	}
	endless := kind.Endless || s.Follows && kind.Takes("follow")
	return []rule{
		{f.app.OnRatings && !kind.Ratings, "", "Wrong kind of source",
			fmt.Sprintf("App %q reads ratings.", f.app.Name),
			`Make this a source "ratings" block.`},
		{!f.app.OnRatings && kind.Ratings, "", "Wrong kind of source",
			fmt.Sprintf("Ratings are for app %s.", AppsThat(func(a app.App) bool { return a.Traits().OnRatings })),
			"Change the app, or the source."},
		{!f.live && endless, "follow", "A source with no end needs a window",
			"A batch job reads its sources to their ends.",
			`Add a block such as window { every = "1m" } to the job, or read a file once.`},
		{f.live && !endless && !kind.Ratings, "", "A live job needs sources that go on",
			"This one is read once.",
			"Set follow = true, which csv and jsonl sources take, or remove the job's window block."},
		{f.private && s.Holds, "", "A held value is outside the guarantee",
			"One reading could reach any number of records, and the noise is sized for one.",
			"Remove hold, or the privacy block."},
		{f.settings.VoidsRows() && s.Untimed, "", "Records that no time ends are outside the guarantee",
			"One missing value would shift all later records, and the noise is sized for one.",
			"Give align an every, or pivot a time, or remove the privacy block."},
		{f.settings.Strict() && s.Unmarked && kind.Takes("separator"), "header", "The source must state its separator",
			"With no header it would be guessed from a row, and under privacy no row may decide how others are read.",
			`Add a line such as separator = ",".`},
		{s.Scores && !f.app.ScoresFiles, "score", "Invalid score",
			fmt.Sprintf("Only app %s scores a second file.", AppsThat(func(a app.App) bool { return a.Traits().ScoresFiles })),
			"Remove it, or change the app."},
		{s.Scores && f.app.ScoresFiles && f.live, "score", "Invalid score",
			"A live job scores each record as it arrives.",
			"Remove this line."},
		{s.Calibrates && !app.Calibrates(f.settings), "calibrate", "Invalid calibrate",
			fmt.Sprintf(`It is for app %s with limits = "empirical" or "held_out", or a live one with baseline = "device".`,
				AppsThat(func(a app.App) bool { return a.Traits().ScoresFiles })),
			"Set those in the job block, or remove this line."},
	}
}

// ofReceiver is for a device with a notify block. Only the first rule that it breaks is reported.
func ofReceiver(f facts, s Source) []rule {
	return []rule{
		{kinds.Named(s.Kind).OwnersChoice, "", "Only its owner names a member's receivers",
			"The owner can put one in the offer, in its policy.",
			"Remove this block."},
		{!f.live || !f.grants.Opens(wire.Device, grant.Detector), "", "Only a live detector notifies",
			"No other job has episodes to tell of.",
			fmt.Sprintf("Set app = %s and add a window block, or remove this one.", AppsThat(func(a app.App) bool { return a.Traits().ScoresFiles }))},
		{!f.scores, "", "The job releases no alerts",
			"A receiver that the job names gets what the operator would.",
			`Set release_scores = "alerts", or remove this block.`},
	}
}
