"""Whether a search was still improving when it ended."""

import numpy as np

from surrowell.reports.wording import amount, counted
from surrowell.search.state.context import GUESS, INITIAL
from surrowell.search.stops import Cause
from surrowell.study import reuse
from surrowell.study.result import NEARLY_AS_GOOD, StudyResult

STARTING_STAGES = GUESS, INITIAL, reuse.STAGE, reuse.CONFIRMED_STAGE
LAST_SHARE = 0.25
# A rise by more than this share of the stake, in the last quarter, counts as still improving.
NOTABLE = 0.01
LEAST_PLANS = 8


def budget_answer(result: StudyResult) -> str:
    history, cause = result.history, result.stop_reason.cause
    if cause is Cause.NOTHING_LEFT:
        return "Yes. The search found no further plan to try."
    if cause is Cause.TOLERANCE:
        return (
            f"That is not known. The search ended by itself, as {result.stop_reason}. That "
            "estimate can be too low, and --tolerance 0 spends the rest of the budget."
        )
    plans = history[history["status"].isin(["ok", "sampled"])]
    if plans["stage"].isin(STARTING_STAGES).all():
        return "No. The budget ended within the starting plans, before the search began."
    if len(result.objective_labels) > 1:
        found = (result.front["evaluation"] > (1 - LAST_SHARE) * result.simulations).sum()
        of_all = counted(len(result.front), "plan")
        return f"{found} of the front's {of_all} came in the last quarter of the run."
    if len(plans) < LEAST_PLANS:
        return f"It is too early to tell from {counted(len(plans), 'plan')}."
    is_screened = "sampled" in plans["status"].to_numpy()
    rise = _rise_of_screened(result) if is_screened else _rise_of_best(result)
    what = "the screened plans" if is_screened else "the best plan"
    if not np.isfinite(rise):
        return "No. The first feasible plans came only in the last quarter of the run."
    change = f"improved by {amount(rise)}" if rise > 0 else "did not improve"
    if rise > 0 and result.stake:
        whole = "" if result.stake == abs(result.objective) else " of the gain"
        change += f" ({rise / result.stake:.1%}{whole})"
    if rise > NOTABLE * result.stake:
        return f"No, it was still improving. In the last quarter of the run, {what} {change}."
    late = plans[plans["evaluation"] > (1 - LAST_SHARE) * result.simulations]
    is_scattered = (
        late["objective"].quantile(0.75) < result.objective - NEARLY_AS_GOOD * result.stake
    )
    if is_scattered and not is_screened:
        return f"Probably not. In the last quarter {what} {change}, but the search had not settled."
    return f"Probably. The search had levelled off: in the last quarter, {what} {change}."


def _rise_of_best(result: StudyResult) -> float:
    history = result.history
    earlier = history[history["evaluation"] <= (1 - LAST_SHARE) * result.simulations]
    return float(result.objective - earlier["best"].max())


def _rise_of_screened(result: StudyResult) -> float:
    """How much nearer the better screened plans came to the best, on their own realizations."""
    assert result.search.best_record
    best = result.search.best_record.by_realization
    sampled = (each for each in result.search.records if each.status == "sampled")
    leads = np.array([best[r.trial.realization or 0].value - r.outcome.value for r in sampled])
    leads = leads[np.isfinite(leads)]
    if len(leads) < 2:
        return 0.0
    count = max(round(LAST_SHARE * len(leads)), 1)
    before, last = leads[-2 * count : -count], leads[-count:]
    return float(np.quantile(last, 0.75) - np.quantile(before, 0.75))
