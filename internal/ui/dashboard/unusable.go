package dashboard

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
)

const missingDetail = "the value or a covariate is empty, null or NaN; check the sender, and the columns that the monitor names"

// unusableRows counts the rows of a series that its monitor could not use, since the series came on the board.
type unusableRows struct {
	byReason []unusableCount
	// othersUsed says that the monitor had used some row of the series when the last of these came.
	othersUsed bool
	// rejectedSinceFit leaves out missing rows, of which a healthy series may have any number.
	rejectedSinceFit int
}

// unusableCount has the latest detail that came with its reason.
type unusableCount struct {
	Reason, Detail string
	Rows           int
}

func (u *unusableRows) add(more *hooks.Unusable) {
	i := slices.IndexFunc(u.byReason, func(c unusableCount) bool { return c.Reason == more.Reason })
	if i < 0 {
		i = len(u.byReason)
		u.byReason = append(u.byReason, unusableCount{Reason: more.Reason})
	}
	u.byReason[i].Rows += more.Rows
	u.byReason[i].Detail = cmp.Or(more.Detail, missingDetail)
	u.othersUsed = more.OthersUsed
	if more.Reason != hooks.ReasonMissing {
		u.rejectedSinceFit += more.Rows
	}
}

// summary is, for example, "120 rows missing, 3 late".
func (u *unusableRows) summary() string {
	parts := make([]string, len(u.byReason))
	for i, c := range u.byReason {
		parts[i] = fmt.Sprint(terminal.Count(c.Rows, "row"), " ", c.Words())
	}
	return strings.Join(parts, ", ")
}

// Words returns the reason as it reads after "3 rows".
func (c unusableCount) Words() string {
	if c.Reason == hooks.ReasonMissing {
		return c.Reason
	}
	return "rejected (" + c.Reason + ")"
}

func (s *series) hasOnlyUnusableRows() bool {
	return s.fit == nil && len(s.unusable.byReason) > 0 && !s.unusable.othersUsed
}

// isLosingRows reports whether more rows have been rejected since the latest window than that window had.
func (s *series) isLosingRows() bool { return s.fit != nil && s.unusable.rejectedSinceFit > s.fit.N }
