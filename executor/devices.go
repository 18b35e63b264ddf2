package executor

import (
	"context"
	"errors"
	"fmt"
	"path"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/host"
)

// fromDevices waits for each device of the cohort to do its step of the app, and
// then calls fetch. The wait is for the job's timeout without progress on any.
func (c *collecting) fromDevices(ctx context.Context, fetch func(n *node) error) error {
	m, handled, progressed := c.monitor, int64(0), time.Now()
	var missing []error
	for _, device := range c.result.Included {
		n := c.byName[device.Name]
		var failure error
		var model []byte
		err := m.until(ctx, func() bool {
			if now := m.phases.handled; now != handled {
				handled, progressed = now, time.Now()
			}
			if health, reason := m.views[n].health(); health != HealthDone && time.Since(progressed) > c.plan.Job.Timeout {
				failure = nodeError{n, fmt.Errorf("%w (it is %s: %s)", errNoAnswer, health, reason)}
			}
			model = m.views[n].status.GetModel()
			return failure != nil || m.views[n].status.GetDone()
		})
		if err == nil && failure == nil {
			err = c.checkModel(n, model)
		}
		if err == nil && failure == nil {
			failure = fetch(n)
		}
		switch {
		case err != nil:
			return err
		case errors.Is(failure, errNoAnswer):
			missing, c.result.Unfinished = append(missing, failure), append(c.result.Unfinished, n.Name)
		case failure != nil:
			return failure
		}
	}
	if missing != nil && !c.plan.Job.AllowAbsent {
		return fmt.Errorf("%w\n\nThe last step of app %s is on the devices. Bring them back and apply again, or set allow_absent = true", problemsOf(missing...), c.plan.Job.App)
	}
	return nil
}

// devicesDir is where a dry run puts the files of its devices, which end with it.
const devicesDir = "devices"

// awaitDevices is for an app whose results stay on the devices.
func (c *collecting) awaitDevices(ctx context.Context) error {
	return c.fromDevices(ctx, func(n *node) error {
		passing, ok := n.host.(interface{ Published() map[string][]byte })
		if !ok {
			return nil
		}
		for name, content := range passing.Published() {
			file, err := c.files.Create(path.Join(devicesDir, host.Slug(n.Name), name))
			if err != nil {
				return outputError{err}
			}
			_, _ = file.Write(content)
		}
		return nil
	})
}
