"""A run's answers in figures and sentences, for the report and the terminal alike."""

from collections import Counter

import numpy as np

from surrowell.field.economic_limit import never_drilled, opening_day, too_late
from surrowell.field.objective import FAILED
from surrowell.reports.ensemble_answers import held_out_cards
from surrowell.reports.wording import (
    MOST_NAMED,
    amount,
    capitalised,
    counted,
    duration,
    listed,
    main_volumes,
    scale_of,
    signed,
    vector_figures,
)
from surrowell.study.assessment import BreakEven, CashFlow, CrossCheck
from surrowell.study.labels import IN_MONEY
from surrowell.study.result import BASELINE_PASSES, GUIDING, NEARLY_AS_GOOD, StudyResult

# As is usual for reserves, P90 is the value that nine realizations in ten exceed.
PERCENTILES = {"P90": 10, "P50": 50, "P10": 90}


def decision(result: StudyResult) -> str:
    """What the plan does, in one sentence."""
    drilled = Counter(well.type for well in result.wells_in_effect if well.is_paid_for)
    wells = listed([counted(n, str(role)) for role, n in sorted(drilled.items(), reverse=True)])
    own = sum(not well.is_paid_for and well.closes != 0 for well in result.wells)
    action = f"Drill {wells}" if drilled else "Drill no new well"
    action += f", and run {own} of the field's own as planned below" * bool(own)
    if result.parameters:
        setting = f"the deck's {counted(len(result.parameters), 'parameter')} as below"
        action = f"{action}, with {setting}" if result.spec.wells else f"Set {setting}"
    period = f" over {duration(result.last_day)}" if result.arrays else ""
    return f"{action}. {_worth(result)}{period}.{_worth_in_flow(result)}"


def _worth(result: StudyResult) -> str:
    if result.yardstick is not IN_MONEY:
        name, _, unit = result.objective_label.partition(", ")
        return f"{name} then comes to {amount(result.objective)} {unit}".strip()
    if result.baseline and result.is_an_addition:
        return f"That adds {amount(result.npv - result.baseline['npv'])} USD to the baseline's NPV"
    subject = "The whole field is then" if result.spec.reservoir.keep_wells else "That is"
    return f"{subject} worth {amount(result.npv)} USD"


def limit_sentences(result: StudyResult) -> list[str]:
    """Which of the plan's wells the economic limit prevents, everywhere or on some realizations."""
    sentences, stops = [], result.last_days
    if names := result.never_drilled:
        when = f"{'by' if stops[1:] else 'on'} day {result.last_day:,.0f}"
        sentences.append(
            f"The economic limit stops the field {when}, before {listed(names, MOST_NAMED)} would "
            f"open, so {'they are' if names[1:] else 'it is'} neither drilled nor paid for."
        )
    missed = [lost for day in stops if (lost := never_drilled(result.wells_in_effect, day))]
    if missed:
        sentences.append(
            f"On {len(missed)} of {len(stops)} realizations, the economic limit comes too soon "
            f"for {'one or more of ' * (len(max(missed, key=len)) > 1)}"
            f"{listed(max(missed, key=len), MOST_NAMED)} to be drilled."
        )
    return sentences


def _in_flow(result: StudyResult) -> tuple[float | None, float | None]:
    """The worth of the best plan and of the baseline."""
    flow, key = result.assessment.confirmation, result.yardstick.key
    return (getattr(flow, key), getattr(flow, f"baseline_{key}")) if flow else (None, None)


def _worth_in_flow(result: StudyResult) -> str:
    if not result.assessment.confirmation:
        return ""
    best, baseline = _in_flow(result)
    if best is None:
        return " But the plan failed in Flow."
    if result.is_an_addition and baseline is not None:
        return f" In Flow, it adds {amount(best - baseline)}."
    return f" In Flow, the {result.yardstick.name} is {amount(best)}."


def headline(result: StudyResult) -> dict[str, str]:
    is_ensemble, found = result.settings["realizations"] > 1, result.assessment
    cards = _worth_cards(result)
    if found.confirmation:
        best, unit = _in_flow(result)[0], " (USD)" * (result.yardstick is IN_MONEY)
        cards[f"The same plan in Flow{unit}"] = "failed" if best is None else amount(best)
    if is_ensemble:
        values = percentiles(result).values()
        factor, word = scale_of(max(map(abs, values)))
        cards["P90, P50 and P10"] = f"{', '.join(f'{each / factor:.4g}' for each in values)} {word}"
    if result.baseline and is_ensemble:
        cards["Chance of beating the baseline"] = f"{wins(result).mean():.0%}"
    cards |= held_out_cards(result)
    if (even := found.break_even_of_gain if result.is_an_addition else found.break_even) and (
        even.price is not None and even.pays_above
    ):
        fluid, unit = _priced(result)
        cards[f"Break-even {fluid} price (USD/{unit})"] = f"{even.price:.3g}"
    volumes = main_volumes(result.figures, result.holds, result.units)
    cards |= {f"{name} ({unit})": amount(value) for name, value, unit in volumes}
    cards |= {name: amount(value) for name, value in vector_figures(result.figures).items()}
    if (last_day := result.figures.get("last_day", np.inf)) < result.days - 1:
        cards[f"Economic limit{', mean' * is_ensemble}"] = f"day {last_day:,.0f}"
    if failed := result.figures.get(FAILED):
        cards["Realizations that failed, counted as earning nothing"] = f"{failed:.0f}"
    return cards


def _worth_cards(result: StudyResult) -> dict[str, str]:
    """The NPV and the objective, and the gain in each."""
    is_ensemble, cards = result.settings["realizations"] > 1, dict[str, str]()
    figures: dict[str, str] = {}
    if result.yardstick is IN_MONEY:
        figures["npv"] = npv = "mean NPV" if is_ensemble else "NPV"
        whose = f"The whole field's {npv}" if result.spec.reservoir.keep_wells else npv
        cards[f"{capitalised(whose)} (USD)"] = amount(result.npv)
    if not result.is_npv:
        figures["objective"] = "the objective"
        cards[result.objective_label] = amount(result.objective)
    rival, references = _reference(result)
    for key, name in figures.items():
        if key in references:
            heading = f"Gain{f' in {name}' * (len(figures) > 1)} over {rival}"
            cards[heading] = gain(getattr(result, key), references[key])
    if broken := result.settings.get(BASELINE_PASSES):
        cards["The baseline is not feasible"] = f"it passes {broken}"
    return cards


def _priced(result: StudyResult) -> tuple[str, str]:
    """The fluid of the break-even price, and its unit."""
    economics = result.spec.economics
    fluid = economics.main_price.removesuffix("_price")
    return fluid, "Mscf" if (fluid, economics.per) == ("gas", "barrel") else economics.per


def gain(value: float, reference: float) -> str:
    share = f" ({value / reference - 1:+.1%})" if reference > 0 else ""
    return signed(value - reference) + share


def percentiles(result: StudyResult) -> dict[str, float]:
    values = result.spread_of(result.figures)
    return {name: np.percentile(values, q) for name, q in PERCENTILES.items()}


def wins(result: StudyResult) -> np.ndarray:
    """For each realization, whether the plan is worth more than the baseline there."""
    assert result.baseline
    return result.spread_of(result.figures) > result.spread_of(result.baseline)


def bounds_answer(result: StudyResult) -> str:
    found, sentences = result.assessment, []
    if names := list(dict.fromkeys(each.variable for each in found.on_bounds or ())):
        verb = "ended on a bound of its range" if len(names) == 1 else "ended on bounds"
        sentences.append(f"{listed(names, MOST_NAMED)} {verb}.")
    else:
        sentences.append("No variable ended on a bound that could be widened.")
    if limits := found.binding:
        sentences.append(f"The plan is up against {listed(limits, MOST_NAMED)}.")
    else:
        sentences.append("None of the study's limits binds.")
    if wells := found.held_by_deck:
        sentences.append(
            f"The deck's own rates hold back {listed(wells, MOST_NAMED)}. Changing those takes no "
            "drilling, so try them as existing wells with a range."
        )
    return " ".join(sentences)


def wells_answer(result: StudyResult) -> str:
    undrilled, key = result.assessment.without_drilling, result.yardstick.key
    if not (undrilled and result.baseline):
        return _values_of_wells(result)
    alone, whole = (each - result.baseline[key] for each in (getattr(undrilled, key), result.worth))
    if not 0 < alone < whole:
        return f"{_values_of_wells(result)} Without any drilling, the gain is {signed(alone)}."
    share = f"{amount(alone)} of the gain, or {alone / whole:.0%},"
    return f"{_values_of_wells(result)} {share} needs no drilling."


def _values_of_wells(result: StudyResult) -> str:
    found, (key, name, _) = result.assessment, result.yardstick
    added = {v.well: a for v in found.well_values if (a := getattr(v, f"{key}_added")) is not None}
    if not added:
        if found.well_values:
            return "Every simulation without a well failed."
        return _offer(result) if result.wells_in_effect else "The plan has no well of its own."
    most, least = max(added, key=added.__getitem__), min(added, key=added.__getitem__)
    if losers := sorted((well for well in added if added[well] < 0), key=added.__getitem__):
        names = listed(losers, MOST_NAMED)
        worst = f"Without {least}, the {name} would be {amount(-added[least])} higher."
        return f"{names} {'does' if len(losers) == 1 else 'do'} not pay. {worst}"
    words = f"{most} adds {'most, ' * (len(added) > 1)}{amount(added[most])}"
    return f"{words}, and {least} least, {amount(added[least])}." if most != least else f"{words}."


def alternatives_answer(result: StudyResult) -> str:
    others = result.assessment.alternatives
    if not others:
        is_screened = result.search.count("sampled") or result.settings.get(GUIDING)
        more = f" {_offer(result)}" * bool(is_screened and result.assessment.what_if_cost)
        return f"No plan that was simulated in full is clearly different.{more}"
    shortfall = result.objective - others[0].objective
    gap = f"{amount(abs(shortfall))} {'less' if shortfall >= 0 else 'more'}"
    gap += "" if result.is_npv else " in the objective"
    if shortfall > NEARLY_AS_GOOD * result.stake:
        return f"None that the search tried. The best clearly different plan gives {gap}."
    return (
        f"The search found {counted(len(others), 'clearly different plan')}. The best gives {gap}."
    )


def sureness_answer(result: StudyResult) -> str:
    count, found = result.settings["realizations"], result.assessment
    name, in_flow = result.yardstick.name, _in_flow(result)[0]
    if count == 1:
        sentences = ["The study has one model of the rock, so it gives no range."]
    else:
        low, middle, high = map(amount, percentiles(result).values())
        sentences = [f"The {name} is {low} at P90, {middle} at P50 and {high} at P10."]
        if result.baseline:
            sentences += [f"It beats the baseline on {wins(result).sum()} of {count} realizations."]
    if in_flow is not None and abs(in_flow - result.worth) > NEARLY_AS_GOOD * result.stake:
        gap = signed(in_flow - result.worth)
        sentences.append(f"Flow's {name} differs by {gap}, so the other figures are rough.")
    if found.break_even and not result.is_an_addition:
        sentences.append(price_sentence("pays", found.break_even, result))
    if found.break_even_of_gain:
        sentences.append(price_sentence("beats the baseline", found.break_even_of_gain, result))
    return " ".join(sentences)


def price_sentence(verb: str, even: BreakEven, result: StudyResult) -> str:
    fluid, unit = _priced(result)
    if even.price is None:
        return f"The plan {verb} at {'every' if even.pays_above else 'no'} {fluid} price tried."
    side, per = "above" if even.pays_above else "below", "a" if unit == "barrel" else "per"
    return f"The plan {verb} at {fluid} prices {side} {even.price:.3g} USD {per} {unit}."


def confirmation_sentence(result: StudyResult) -> str:
    flow = result.assessment.confirmation
    best, baseline = _in_flow(result)
    if not flow or best is None:
        return ""
    words = f"In {flow.simulator}, the {result.yardstick.name} is {amount(best)}"
    words += f", a change of {gain(best, result.worth)}."
    if baseline is not None:
        words += f" Its gain over the baseline there is {gain(best, baseline)}."
    return words


def cross_check_verdict(check: CrossCheck) -> str:
    if check.npv is None or check.builtin_npv is None:
        return "it could not be compared"
    verdict = f"its volumes {'differ' if check.difference else 'agree'}"
    if not (check.npv or check.builtin_npv):  # nothing has a price
        return f"{verdict} in {check.simulator}"
    npvs = f"{amount(check.builtin_npv)}, and {amount(check.npv)} in {check.simulator}"
    return f"{verdict}; its NPV is {npvs}"


def timing_answer(result: StudyResult) -> str:
    found, sentences = result.assessment, []
    openings = (day for day in map(opening_day, result.wells) if day < too_late(result.last_day))
    if last := max(openings, default=0):
        sentences.append(f"The last well opens on day {last:,.0f}.")
    sentences += limit_sentences(result)
    if result.is_an_addition and found.cash_flow_of_gain:
        sentences.append(_payback(found.cash_flow_of_gain, "Against the baseline, the plan"))
    elif found.cash_flow:
        whose = "The whole field" if result.spec.reservoir.keep_wells else "The plan"
        sentences.append(_payback(found.cash_flow, whose))
    name, volume, unit = next(main_volumes(result.figures, result.holds, result.units))
    if in_place := found.oil_in_place or found.gas_in_place:
        start, left = amount(in_place), amount(in_place - volume)
        share = f"{volume / in_place:.1%} of the {start} {unit} in place"
        sentences.append(f"It produces {share}, and leaves {left}.")
    elif name.endswith("stored"):
        sentences.append(f"It stores {amount(volume)} {unit} of {result.holds}.")
    return " ".join(sentences)


def _payback(cash: CashFlow, subject: str) -> str:
    plain, discounted = cash.payback_day, cash.discounted_payback_day
    if plain is None:
        return f"{subject} never pays back."
    if plain == 0 == discounted:
        return f"{subject} is never out of pocket."
    later = "never" if discounted is None else f"after {duration(discounted)}"
    if discounted is not None and duration(discounted) == duration(plain):
        return f"{subject} pays back after {duration(plain)}."
    return f"{subject} pays back after {duration(plain)}, or {later} with discounting."


def _offer(result: StudyResult) -> str:
    cost = result.assessment.what_if_cost
    takes = f", which takes {counted(cost, 'more simulation')}" if cost else ""
    return f"To find out, repeat the run with --what-if{takes}."


def _reference(result: StudyResult) -> tuple[str, dict[str, float]]:
    """A plan that someone would choose, and its figures. The search's random ones are not such."""
    if result.baseline:
        return "the baseline", result.baseline
    if rule := result.assessment.rule_of_thumb:
        return "a rule of thumb", {"npv": rule.npv, "objective": rule.objective}
    given = result.history.query("stage == 'guess' and status == 'ok'")
    if not (result.spec.search.start_from and len(given)):
        return "", {}
    best = given.loc[given["objective"].idxmax()]
    return "the best starting plan", {"npv": best["npv"], "objective": best["objective"]}
