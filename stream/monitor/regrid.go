package monitor

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/window"
)

// A head record numbers time windows on the grid that the monitor's description gives. When the size or the slide has
// changed, Restore moves every series to the new grid, and the next save rewrites all the heads and then the
// description. A save can be cut short, so until the description is rewritten each head names its own grid.

// zoneSeparator comes before the zone in the description of windows that are aligned to local time.
const zoneSeparator = " in "

// headSignature returns the fitSignature and, if the saved description has other windows, a line with the present ones.
func (m *monitor) headSignature() string {
	if !m.windowHasChanged() {
		return m.fitSignature()
	}
	return m.fitSignature() + "\n" + m.currentWindow
}

// splitHeadSignature returns the fitSignature and the windowDescription with which a head was saved.
func (m *monitor) splitHeadSignature(signature string) (fit, windows string) {
	fit, windows, hasOwn := strings.Cut(signature, "\n")
	if !hasOwn {
		windows = m.savedWindow
	}
	return fit, windows
}

func (m *monitor) windowHasChanged() bool {
	return m.descriptionSaved && m.savedWindow != m.currentWindow
}

// savedSpec returns the spec that a windowDescription stands for, and reports whether the monitor can take over
// series that were saved with it. It cannot go from time windows to row windows, or back.
func (m *monitor) savedSpec(description string) (_ *window.Spec, canFollow bool) {
	if description == m.currentWindow {
		return &m.spec, true
	}
	if spec := m.earlierSpecs[description]; spec != nil {
		return spec, true
	}
	grid, zone, isLocal := strings.Cut(description, zoneSeparator)
	parsed, err := config.Parse(fmt.Appendf(nil, "input: {time_zone: %q}\nmonitors: [{value: y, window: %s}]", cmp.Or(zone, "UTC"), grid), "")
	if err != nil || !m.hasTimeWindows() || parsed.Monitors[0].Window.Size == 0 {
		return nil, false
	}
	spec := m.spec
	spec.Size = parsed.Monitors[0].Window.Size
	spec.Slide = parsed.Monitors[0].Window.Slide
	spec.Zone = nil
	if isLocal {
		spec.Zone = parsed.Input.TimeZone
	}
	m.earlierSpecs[description] = &spec
	return &spec, true
}

// restoreWindows restores the windows of a series that was saved with a windowDescription.
func (series *seriesState) restoreWindows(cp window.Checkpoint, description string) (err error) {
	m := series.monitor
	spec, canFollow := m.savedSpec(description)
	if !canFollow {
		return errDamaged
	}
	series.windows, err = window.Restore(spec, cp)
	if err == nil && spec != &m.spec {
		series.windows.Regrid(&m.spec)
	}
	return err
}

// noteWindowChange has a restored series saved again if it has moved to another grid, and tells the user.
func (e *Engine) noteWindowChange(series *seriesState, before string) {
	m := series.monitor
	if before == m.currentWindow {
		return
	}
	e.markDirty(series)
	effect := "it keeps its rows"
	if spec, _ := m.savedSpec(before); m.spec.Size-m.spec.Slide > spec.Size-spec.Slide {
		effect += ", but its first windows will lack those that were already dropped"
	}
	e.note("monitor %q changes its window from %s to %s; %s", m.Name, before, m.currentWindow, effect)
}

// appendChangedWindows adds the descriptions of the monitors whose windows have changed. It must follow their heads.
func (e *Engine) appendChangedWindows(records []Record) []Record {
	for _, m := range e.monitors {
		if m.windowHasChanged() {
			records = append(records, m.encodeDescription())
			m.savedWindow = m.currentWindow
		}
	}
	return records
}
