package scaffold

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/hashicorp/hcl/v2/hclwrite"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// An episode has to last so many records before a receiver hears of it, and ends after so long with no flag.
// Smoothing over five records lets chance flag five in a row, and seldom ten.
const (
	NotifyAfter    = 10
	NotifyCooldown = "10m"
)

const (
	windowPanes = 10
	// A pane has at most this many records, so that a long log does not make a model that takes as long to renew.
	mostPaneRecords = 2000
)

func (d *Draft) live() bool { return d.Live || d.Broker != nil }

// checkLive refuses what no live job can do.
func (d *Draft) checkLive() error {
	switch {
	case d.Notify != "" && (!d.live() || !d.detects()):
		return fmt.Errorf("--notify is for a live job of --app %s; add those, or remove it", strings.Join(AppsWithScore(), " or "))
	case d.Live && len(d.Score) > 0:
		return errors.New("--score and --live exclude each other, since a live job scores each record as it arrives; remove one")
	case d.Live && app.Named(d.App).Grants(&wire.Settings{}).Recipient() != "":
		return fmt.Errorf("app %s cannot be live; choose another, or remove --live", d.App)
	}
	_, _, err := d.receiver()
	return err
}

// checkFollowed refuses files that cannot be read as they grow.
func (d *Draft) checkFollowed() error {
	if !d.Live || d.Broker != nil {
		return nil
	}
	if !kinds.Named(d.kind).Takes("follow") || d.ratings != nil {
		return fmt.Errorf("--live follows CSV and JSON Lines files of readings, and %s is none; export it as CSV, or remove --live", d.From[0])
	}
	for _, in := range d.inputs {
		for _, file := range in.files {
			if table.IsCompressed(file, nil) {
				return fmt.Errorf("%s is compressed, so it cannot be followed as it grows; unpack it, or remove --live", file)
			}
		}
	}
	return nil
}

// writeWindow makes the window as large as the logs so far, which show what is usual.
func (d *Draft) writeWindow(s *lines) {
	records := max(100, 2*d.RecordsNeeded())
	if d.Broker == nil {
		records = max(records, min(d.Records/windowPanes, mostPaneRecords))
	}
	_, _ = fmt.Fprintf(s, "\nwindow {\nrecords = %d\npanes = %d\n}\n", records, windowPanes)
}

// receiver returns the kind and the settings of a notify block for the address of --notify.
func (d *Draft) receiver() (kind string, settings *lines, err error) {
	settings = &lines{}
	address, err := url.Parse(d.Notify)
	switch {
	case d.Notify == "":
		settings.text("url", "https://example.org/hook")
		return "webhook", settings, nil
	case err == nil && address.Host != "" && (address.Scheme == "http" || address.Scheme == "https"):
		settings.text("url", d.Notify)
		return "webhook", settings, nil
	case err == nil && address.Host != "" && strings.HasPrefix(address.Scheme, "mqtt") && len(address.Path) > 1 && address.User == nil:
		settings.text("broker", address.Scheme+"://"+address.Host)
		settings.text("topic", address.Path[1:])
		return "mqtt", settings, nil
	}
	return "", nil, errors.New("--notify takes a webhook's URL, or mqtt://HOST/TOPIC with no login; write other settings in job.hcl")
}

// notifyBlock is a live detector's. With no --notify it is a comment.
func (d *Draft) notifyBlock() string {
	if !d.live() || !d.detects() {
		return ""
	}
	kind, settings, _ := d.receiver() // checkLive has seen any error
	settings.set("after", true, fmt.Sprint(NotifyAfter, " # records that an episode must last, unless it is far over its limit"))
	settings.set("cooldown", true, quote(NotifyCooldown)+" # flags within this belong to one episode")
	block := fmt.Sprintf("notify %q {\n%s}\n", kind, settings)
	if d.Notify != "" {
		return "\n" + block
	}
	return "\n# To hear of each episode, give this block your address, and take out the marks before it.\n" + commented(block)
}

func commented(block string) string {
	var b strings.Builder
	for line := range strings.Lines(string(hclwrite.Format([]byte(block)))) {
		b.WriteString("# " + line)
	}
	return b.String()
}
