package executor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/host"
)

// fromDevices waits for each device of the cohort to do its step of the app, and
// then calls fetch. The wait is for the job's timeout without progress on any.
func (c *collecting) fromDevices(ctx context.Context, fetch func(n *node) error) error {
	m := c.monitor
	handled := int64(0)
	progressed := time.Now()
	var missing []error
	for _, device := range c.result.Included {
		n := c.fleet.byName[device.Name]
		var failure error
		var model []byte
		err := m.until(ctx, func() bool {
			if now := m.phases.handled; now != handled {
				handled = now
				progressed = time.Now()
			}
			if health, reason := m.views[n].health(); health != HealthDone && time.Since(progressed) > c.fleet.plan.Job.Timeout {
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
			missing = append(missing, failure)
			c.result.Unfinished = append(c.result.Unfinished, n.Name)
		case failure != nil:
			return failure
		}
	}
	if missing != nil && !c.fleet.plan.Job.AllowAbsent {
		return fmt.Errorf("%w\n\nThe last step of app %s is on the devices. "+
			"Bring them back and apply again, or set allow_absent = true", problemsOf(missing...), c.fleet.plan.Job.App)
	}
	return nil
}

// awaitDevices is for an app whose results stay on the devices.
func (c *collecting) awaitDevices(ctx context.Context) error {
	return c.fromDevices(ctx, func(n *node) error {
		passing, ok := n.host.(host.Passing)
		if !ok {
			return nil
		}
		return asOutputError(c.files.AddDeviceFiles(host.Slug(n.Name), passing.Published()))
	})
}
