"""What a run says of realizations that it held out, and of a plan that it could only estimate."""

import numpy as np

from surrowell.reports.wording import amount, counted, signed
from surrowell.study.assessment import CONFIDENCE, Mean
from surrowell.study.result import StudyResult


def held_out_cards(result: StudyResult) -> dict[str, str]:
    if not (found := result.assessment.held_out):
        return {}
    where = f"on {counted(len(found.values), 'held-out realization')}"
    if found.gain:
        return {f"Mean gain {where}{_interval(found.gain)}": signed(found.gain.mean)}
    label = f"Mean {result.yardstick.name} {where}"
    if not found.worth:
        return {label: "failed"}
    return {label + _interval(found.worth): amount(found.worth.mean)}


def held_out_answer(result: StudyResult) -> str:
    found, name = result.assessment.held_out, result.yardstick.name
    if not found:
        return "The plan runs on the held-out realizations when the search has ended."
    if not found.worth:
        return f"The plan failed on every held-out realization: {found.error}"
    if found.gain and result.baseline:
        pairs = np.array([found.values, found.baseline_values], dtype=float)
        seen = (result.spread_of(result.figures) - result.spread_of(result.baseline)).mean()
        sentences = [
            _verdict(found.gain),
            f"On the held-out realizations, its mean gain is {signed(found.gain.mean)}"
            f"{_interval(found.gain)}, against {signed(seen)} on those searched. It beats the "
            f"baseline on {np.sum(pairs[0] > pairs[1])} of {found.gain.count}.",
        ]
    else:
        seen = result.spread_of(result.figures).mean()
        sentences = [
            f"On the held-out realizations, its mean {name} is {amount(found.worth.mean)}"
            f"{_interval(found.worth)}, against {amount(seen)} on those searched."
        ]
        if not found.baseline_values:
            sentences.append("To see its gain there, name a plan as search.baseline.")
    if found.over_a_limit:
        sentences.append(f"It passes a limit on {found.over_a_limit} of {len(found.values)}.")
    series = {"The plan": found.values, "The baseline": found.baseline_values}
    for label, values in series.items():
        if failed := values.count(None):
            sentences.append(f"{label} failed on {failed} of {len(values)}.")
    if found.error:
        # An assessment stored by an earlier release left failed simulations out of its means.
        is_omitted = (found.gain or found.worth).count < len(found.values)
        effect = (
            "is left out of the mean until the run is repeated"
            if is_omitted
            else "counts as producing nothing, or as the worst that ran"
        )
        sentences.append(f"A failed simulation {effect}. One cause is: {found.error}")
    return " ".join(sentences)


def _verdict(gain: Mean) -> str:
    if not gain.interval:
        return "One realization cannot tell."
    low, high = gain.interval
    return "Yes." if low > 0 else "No." if high < 0 else "That is not shown."


def _interval(mean: Mean) -> str:
    if not mean.interval:
        return ""
    low, high = map(amount, mean.interval)
    return f" ({CONFIDENCE:.0%} interval: {low} to {high})"


def estimate_sentence(result: StudyResult) -> str:
    assert result.estimate
    count, name = result.settings["realizations"], result.objective_label
    return (
        f"This is only an estimate, as the plan has run on {result.estimate.realizations} of the "
        f"{count} realizations. {name}: about {amount(result.estimate.objective)}."
    )
