// Package state is what the operator's machine remembers of one job between
// commands. It holds names, places and public keys, and no secret.
package state

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// Version is that of the state file. Format 1 is the same, less some fields.
const Version = 2

const fileName = "state.json"

// State is one job's state file.
type State struct {
	Version int    `json:"format_version"`
	Job     string `json:"job"`
	// FirstName is the one that the nodes know, if the job has been renamed.
	FirstName string `json:"first_name,omitempty"`
	// Lineage is drawn once, and Serial counts the writes since.
	Lineage string `json:"lineage"`
	Serial  int64  `json:"serial"`
	// Nodes lists every node that may have an agent. A node is entered before it
	// is deployed, so that destroy finds it whatever happens next.
	Nodes map[string]*Node `json:"nodes"`
	// Leftovers are the nodes that left the job while their hosts could not be reached.
	Leftovers []*Node `json:"stranded,omitempty"`
	Run       *Run    `json:"run,omitempty"`
	// Cohorts has the devices of the latest runs whose Gram matrix may have been opened.
	Cohorts [][]string `json:"cohorts,omitempty"`
	// Forgotten devices stay out of the job until a rerun.
	Forgotten []string `json:"forgotten,omitempty"`
	// Operator is the owner's folder whose key the nodes obey, in a job with members.
	Operator string `json:"operator,omitempty"`
	// Requested is the id of the run that members have been asked for, until it begins.
	Requested string `json:"requested,omitempty"`
}

// Node is a node as it was last deployed.
type Node struct {
	spec.Node
	Pin string `json:"pin,omitempty"`
	// Listen is where the agent listens, and Dial where its peers find it.
	Listen string `json:"listen,omitempty"`
	Dial   string `json:"dial,omitempty"`
	// What a device's file was when the run began. The fingerprint is keyed on the device.
	Fingerprint string `json:"fingerprint,omitempty"`
	Expected    int64  `json:"expected_records,omitempty"`
	// Notifies changes when the device's receivers do. It is keyed, since their tokens go into it.
	Notifies string `json:"notifies,omitempty"`
	// Unfetched is set while the node may have alerts or windows that are in no file.
	Unfetched *Unfetched `json:"unfetched,omitempty"`
}

// Unfetched is what it takes to fetch from a live job that the state no longer has.
type Unfetched struct {
	Terms  string `json:"terms"`
	Output string `json:"output"`
}

// KnownAs is the job's name on its nodes and hosts.
func (s *State) KnownAs() string { return cmp.Or(s.FirstName, s.Job) }

// The values of [Run.Status].
const (
	Starting = "starting"
	Running  = "running"
	// Collected says that the results are written, and the nodes not yet wiped.
	Collected = "collected"
	Done      = "done"
	Failed    = "failed"
)

// Run is the latest run.
type Run struct {
	ID string `json:"id"`
	// Terms is their digest.
	Terms string `json:"binding"`
	// Bound says that the run's terms have an edition. It is false for a run that an earlier release began.
	Bound   bool          `json:"bound,omitempty"`
	Status  string        `json:"status"`
	Started time.Time     `json:"started"`
	Plan    *planner.Plan `json:"plan"`
	Output  string        `json:"output"`
	// Absent names the nodes that the run began without.
	Absent []string `json:"absent,omitempty"`
	Error  string   `json:"error,omitempty"`
	// Of a live job: every device that has been in it, and how often one has left or joined.
	Members []string `json:"members,omitempty"`
	Turns   int64    `json:"turns,omitempty"`
}

// NewID returns a random name for a lineage or a run.
func NewID() string { return strings.ToLower(rand.Text()) }

// Load reads the state in dir. A job that has none gets an empty one, with serial 0.
func Load(dir, job string) (*State, error) {
	path := filepath.Join(dir, fileName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return &State{Version: Version, Job: job, Nodes: map[string]*Node{}}, nil
	} else if err != nil {
		return nil, err
	}
	s, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("the state file %s %w", path, err)
	}
	return s, nil
}

// The lineage and the job's name become part of paths on hosts.
func validLineage(s string) bool {
	return len(s) == 26 && strings.Trim(s, "abcdefghijklmnopqrstuvwxyz0123456789") == ""
}

// Parse decodes a state file. Its error continues a sentence about the file.
func Parse(data []byte) (*State, error) {
	s := &State{}
	err := json.Unmarshal(data, s)
	if s.Version > Version {
		return nil, fmt.Errorf("has format %d, from a later fogsvd; upgrade to use it", s.Version)
	}
	ok := err == nil && s.Version >= 1 && s.Nodes != nil && validLineage(s.Lineage) && text.IsName(s.Job) && text.IsName(s.KnownAs()) &&
		(s.Run == nil || s.Run.Plan.Whole())
	for name, node := range s.Nodes {
		ok = ok && node != nil && node.Name == name
	}
	if !ok || slices.Contains(s.Leftovers, nil) {
		return nil, errors.New("is damaged; put " + fileName + ".backup, the one before it, in its place")
	}
	return s, nil
}

// Save replaces the state in dir whole, and keeps the one before as a backup.
func (s *State) Save(dir string) error {
	s.Version = Version
	s.Serial++
	if s.Lineage == "" {
		s.Lineage = NewID()
	}
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	path := filepath.Join(dir, fileName)
	_ = os.Remove(path + ".backup")
	_ = os.Link(path, path+".backup") // there may be no earlier state, or no hard links
	return durable.Write(path, 0o600, data, []byte("\n"))
}

// Remember adds the devices that a run begins with to the latest cohorts.
func (s *State) Remember(cohort []string) {
	const kept = 20
	if n := len(s.Cohorts); n > 0 {
		last := s.Cohorts[n-1]
		s.Cohorts = append(slices.DeleteFunc(s.Cohorts, func(earlier []string) bool { return slices.Equal(earlier, last) }), last)
	}
	s.Cohorts = append(s.Cohorts[max(0, len(s.Cohorts)+1-kept):], cohort)
}

// Settle corrects the latest cohort to the devices that arrived. If that changes
// it, and it then differs from an earlier one by fewer than least, it returns those.
func (s *State) Settle(cohort []string, least int) (few []string) {
	n := len(s.Cohorts) - 1
	if n < 0 || slices.Equal(s.Cohorts[n], cohort) {
		return nil
	}
	s.Cohorts[n] = cohort
	for _, earlier := range s.Cohorts[:n] {
		seen := map[string]int{}
		for _, name := range slices.Concat(earlier, cohort) {
			seen[name]++
		}
		maps.DeleteFunc(seen, func(_ string, times int) bool { return times > 1 })
		if len(seen) > 0 && len(seen) < least {
			few = slices.Sorted(maps.Keys(seen))
		}
	}
	return few
}

// Changes returns a function that tells whether the state in dir has moved on from a serial.
func Changes(dir string, serial int64) func() bool {
	var checked os.FileInfo
	return func() bool {
		info, err := os.Stat(filepath.Join(dir, fileName))
		if err == nil && checked != nil && os.SameFile(info, checked) && info.ModTime().Equal(checked.ModTime()) {
			return false
		}
		s, err := Load(dir, "")
		if err != nil || s.Serial != serial {
			return true
		}
		checked = info
		return false
	}
}

// Jobs names the jobs that have state under root.
func Jobs(root string) (names []string) {
	entries, _ := os.ReadDir(root)
	for _, entry := range entries {
		if _, err := os.Stat(filepath.Join(root, entry.Name(), fileName)); err == nil {
			names = append(names, entry.Name())
		}
	}
	return names
}

// RunUnderWay returns the id of the run, or "" if there is none or it has ended.
func (s *State) RunUnderWay() string {
	if s.Run == nil || s.Run.Status != Running {
		return ""
	}
	return s.Run.ID
}
