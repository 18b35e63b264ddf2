// Package spec reads job files. [Load] turns HCL into a checked [Job], or into
// [Problems] that point at the source. What needs the whole topology, such as
// roles and overflow bounds, is checked by package planner.
//
// Later releases may add fields to these types, so build them with field names.
package spec

import (
	"cmp"
	"fmt"
	"path/filepath"
	"time"

	"github.com/hashicorp/hcl/v2"
)

// The values of [Job.App].
const (
	AppSVD       = "svd"
	AppAnomaly   = "anomaly"
	AppRecommend = "recommend"
	AppCompress  = "compress"
	AppRegress   = "regress"
)

// The values of [Job.Protocol].
const (
	ProtocolPaillier = "paillier"
	ProtocolSealed   = "sealed"
	ProtocolPaper    = "paper"
)

// The values of [Job.Normalize].
const (
	NormalizeNone   = "none"
	NormalizeCenter = "center"
	NormalizeZScore = "zscore"
)

// The values of [Job.OnMissing] and [Job.OnOutOfRange].
const (
	OnError    = "error"
	OnSkip     = "skip"
	OnClip     = "clip"
	OnMean     = "mean"
	OnPrevious = "previous"
	OnCenter   = "center"
)

// UnitDevice is the [Privacy.Unit] under which the guarantee covers all of a device's records together.
const UnitDevice = "device"

// The values of [Job.Upload].
const (
	UploadAuto      = ""
	UploadRecords   = "records"
	UploadSummaries = "summaries"
)

// Role is a party's part in the protocol.
type Role string

// A fog node that the job does not need has no role.
const (
	Operator  Role = "operator"
	Device    Role = "device"
	Masker    Role = "masker"
	Decryptor Role = "decryptor"
	Left      Role = "left"
	Right     Role = "right"
)

// Job is a job file with every variable and count worked out, and every default
// filled in. docs/job-file.md describes the settings.
//
// A plan's digest is that of this JSON. So a field that is added to it, at any
// depth, is left out of the JSON wherever a job means what it did before.
type Job struct {
	Name      string `json:"name"`
	App       string `json:"app"`
	Protocol  string `json:"protocol"`
	Normalize string `json:"normalize"`
	// At most one of Rank and Variance is set. Neither means all components.
	Rank           int           `json:"rank,omitempty"`
	Variance       float64       `json:"variance,omitempty"`
	ReleaseRecords bool          `json:"release_records,omitempty"`
	Confidence     float64       `json:"confidence,omitempty"`
	Oversample     float64       `json:"oversample,omitempty"`
	Top            int           `json:"top,omitempty"`
	KeyBits        int           `json:"key_bits"`
	MinRecords     int64         `json:"min_records"`
	MinDevices     int           `json:"min_devices"`
	Timeout        time.Duration `json:"timeout_ns"`
	OnMissing      string        `json:"on_missing"`
	OnOutOfRange   string        `json:"on_out_of_range"`
	Missing        []string      `json:"missing,omitempty"`
	AllowInsecure  bool          `json:"allow_insecure,omitempty"`
	AllowAbsent    bool          `json:"allow_absent,omitempty"`
	// Options has those of the app's own settings that have no field above, and are not at their defaults.
	Options        map[string]Option `json:"options,omitempty"`
	ProtectRecords bool              `json:"protect_records,omitempty"`
	// MinCell is 0 for its default, which is 3.
	MinCell int `json:"min_cell,omitempty"`
	// Purpose tells owners what the job is for.
	Purpose string `json:"purpose,omitempty"`
	// Lags counts the earlier rows that each row is joined with.
	Lags int `json:"lags,omitempty"`
	// Upload is empty for whichever is smaller.
	Upload string `json:"upload,omitempty"`
	Verify bool   `json:"verify,omitempty"`
	// Privacy is set for a job with differential privacy.
	Privacy *Privacy `json:"privacy,omitempty"`
	// Federation is set for a job with members, and only then the two settings after it.
	Federation   *Federation `json:"federation,omitempty"`
	MinOwners    int         `json:"min_owners,omitempty"`
	ShareResults bool        `json:"share_results,omitempty"`
	// Window is set for a live job.
	Window  *Window  `json:"window,omitempty"`
	Columns []Column `json:"columns"`
	Nodes   []Node   `json:"nodes"`
	// Dir is the absolute path of the folder that holds the job's files.
	Dir string `json:"dir"`
	// Salt keys the choice of roles. It may be secret, so it is never saved.
	Salt  string `json:"-"`
	Place Place  `json:"-"`

	files map[string]*hcl.File
}

// Option is the value of one of an app's own settings, in the field of its kind.
type Option struct {
	Flag   bool    `json:"flag,omitempty"`
	Number float64 `json:"number,omitempty"`
	Text   string  `json:"text,omitempty"`
}

// Privacy is (ε, δ) for one record. Clip bounds the norm of a record's z-scores.
type Privacy struct {
	Epsilon float64 `json:"epsilon"`
	Delta   float64 `json:"delta"`
	Clip    float64 `json:"clip"`
	// Unit is empty for one record, or [UnitDevice].
	Unit  string `json:"unit,omitempty"`
	Place Place  `json:"-"`
}

// Window says when a pane closes, whichever comes first, and how many panes make
// a window. Every or Records may be zero.
type Window struct {
	Every   time.Duration `json:"every_ns,omitempty"`
	Records int64         `json:"records,omitempty"`
	Panes   int           `json:"panes"`
}

// Column is a name and an integer grid. Min and Max are in units of
// 10^-Decimals, so a range of 0.1 to 20 at two decimals is 10 to 2000.
type Column struct {
	Name     string `json:"name"`
	Min      int64  `json:"min"`
	Max      int64  `json:"max"`
	Decimals int    `json:"decimals"`
	// Levels is set for a text or a code, which becomes one 0/1 column for each level. It has no grid or figures of its own.
	Levels []string `json:"levels,omitempty"`
	// Missing are markers for no value in this column alone.
	Missing []string `json:"missing,omitempty"`
	// Center and Scale are rough public figures in the column's own units, for [Privacy]. [OnCenter] fills gaps with Center.
	Center *float64 `json:"center,omitempty"`
	Scale  *float64 `json:"scale,omitempty"`
	Place  Place    `json:"-"`
}

// Node is one instance of a fog or device block.
type Node struct {
	// Name is as in gateway, gateway[0] or core["a"].
	Name string `json:"name"`
	// Layer is 1 or 2 for a fog node, and 0 for a device.
	Layer int    `json:"layer"`
	Owner string `json:"owner,omitempty"`
	// Role and Via are set only where the file pins them.
	Role    Role   `json:"role,omitempty"`
	Via     string `json:"via,omitempty"`
	Address string `json:"address,omitempty"`
	// Metrics is where the agent serves Prometheus metrics, if anywhere.
	Metrics string `json:"metrics,omitempty"`
	// A node with neither SSH nor Member is a process on the operator's machine.
	SSH    *SSH    `json:"ssh,omitempty"`
	Member *Member `json:"member,omitempty"`
	Source *Source `json:"source,omitempty"`
	// Notify has the receivers of a live device's episodes.
	Notify []Receiver `json:"notify,omitempty"`
	Place  Place      `json:"-"`
}

// Local reports whether the node is a process on the operator's machine.
func (n Node) Local() bool { return n.SSH == nil && n.Member == nil }

// Custody is what follows from who runs a node. Code outside this package goes by it, and not by the node's blocks.
type Custody struct {
	// OwnerRuns says that the operator has no login. It can neither deploy the agent nor read its files and its ledger.
	OwnerRuns bool
	// Key is set if the node's key is known before its agent is asked, and Card is then what vouches for it.
	Key  string
	Card []byte
	// Address is where the operator dials, if the job cannot choose that.
	Address string
}

// Custody is the zero value for a node that the operator runs.
func (n Node) Custody() Custody {
	m := n.Member
	if m == nil {
		return Custody{}
	}
	return Custody{OwnerRuns: true, Key: m.Key, Card: m.Card, Address: cmp.Or(m.Address, m.GatewayAddress)}
}

// Host names the node's host in messages. It is empty for a local node.
func (n Node) Host() string {
	if n.Local() {
		return ""
	} else if n.Member != nil {
		return n.Member.Owner + "/" + n.Member.Name
	}
	return n.SSH.Host
}

// Machine is the same for nodes that the job reaches in the same way. It is empty for a local node.
func (n Node) Machine() string {
	if n.Local() {
		return ""
	} else if n.Member != nil {
		return n.Member.Key
	}
	return fmt.Sprintf("%s:%d via %s", n.SSH.Host, n.SSH.Port, n.SSH.Jump)
}

// SamePlace reports whether the job puts both nodes in one folder of one account.
func (n Node) SamePlace(other Node) bool {
	return n.Machine() == other.Machine() && (n.SSH == nil || n.SSH.User == other.SSH.User && n.SSH.Dir == other.SSH.Dir)
}

// SSH says how to reach a host. Empty fields come from the user's SSH configuration.
type SSH struct {
	Host         string `json:"host"`
	User         string `json:"user,omitempty"`
	Port         int    `json:"port,omitempty"`
	IdentityFile string `json:"identity_file,omitempty"`
	KnownHosts   string `json:"known_hosts,omitempty"`
	HostKey      string `json:"host_key,omitempty"`
	Jump         string `json:"jump,omitempty"`
	Dir          string `json:"dir,omitempty"`
}

// Place is where a block and its attributes stand in the source.
type Place struct {
	block      hcl.Range
	attributes hcl.Attributes
	children   hcl.Blocks
}

// Of returns the range of the named attribute or inner block, or of the block's first line if
// that is not written out. It is nil for a job that came from no file.
func (p Place) Of(attribute string) *hcl.Range {
	if a, ok := p.attributes[attribute]; ok {
		return a.Range.Ptr()
	}
	if blocks := p.children.OfType(attribute); len(blocks) > 0 {
		return blocks[0].DefRange.Ptr()
	}
	if p.block.Filename == "" {
		return nil
	}
	return p.block.Ptr()
}

// Resolve returns the absolute form of a path on the operator's machine.
func (j *Job) Resolve(path string) string {
	if path = expandHome(path); filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(j.Dir, path)
}
