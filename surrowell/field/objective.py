"""What a study maximises, and how it weighs the realizations of uncertain geology."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator

from surrowell.arrays import Floats
from surrowell.field.variables.values import Count, Number, Table, Word, as_number, as_word
from surrowell.reservoir.vectors import checked_name
from surrowell.search.evaluations import Outcome

# With min_realizations, these figures hold what a plan would give if it produced nothing.
IDLE_SCORE, IDLE_NPV = "objective_if_idle", "npv_if_idle"
FAILED = "failed_realizations"
# A realization's own objective, in an ensemble without prices.
SCORE = "score"
# Figures with these prefixes hold a vector's extremes, over time and over the realizations.
LOWEST, HIGHEST = "lowest_", "highest_"
AIMS = ("npv", "oil", "voidage-balance", "-water", "-injected", "risk")
# What may be given a weight, besides any summary vector.
WEIGHED = ("npv", "oil", "water", "injected")
Aim = str | dict[str, float]


def _aims(given: Any) -> Aim | list[Aim]:
    aims = [
        _aim(each) for each in (given or [given] if isinstance(given, list | tuple) else [given])
    ]
    if any(aims.count(aim) > 1 for aim in aims):
        raise ValueError("names an objective twice")
    if aims == ["risk"]:
        raise ValueError('"risk" is for a list; for one cautious objective, set the key risk')
    return aims if len(aims) > 1 else aims[0]


def _aim(given: Any) -> Aim:
    if isinstance(given, dict):
        weights = {_weighed(name): as_number(weight) for name, weight in given.items()}
        if not any(weights.values()):
            raise ValueError("needs a weight that is not 0, as in { npv = 1, FWIT = -2 }")
        return weights
    if (word := as_word(given)) in AIMS:
        return str(word)
    if f"-{word}" in AIMS:
        raise ValueError(f'for the least {word}, write "-{word}"')
    name = given.strip().removeprefix("-") if isinstance(given, str) else ""
    if not name[:2].isupper():
        raise ValueError(
            f"should be {_quoted(AIMS[:-1])}; a summary vector in capitals, such as 'FGIT'; "
            f"a table of weights; or a list of these, not {given!r:.60}"
        )
    return "-" * given.strip().startswith("-") + checked_name(name)


def _weighed(name: str) -> str:
    if as_word(name) in WEIGHED:
        return str(as_word(name))
    if not name[:2].isupper():
        raise ValueError(f"a weight is for {_quoted(WEIGHED)} or a summary vector, not {name!r}")
    return checked_name(name)


def _quoted(words: Sequence[str]) -> str:
    return f"{', '.join(map(repr, words[:-1]))} or {words[-1]!r}"


class Goal(Table):
    maximize: Annotated[Aim | list[Aim], PlainValidator(_aims)] = "npv"
    risk: Annotated[Literal["mean", "mean-std", "cvar"], Word] = "mean"
    k: Annotated[Number, Field(ge=0)] = 1.0
    worst_fraction: Annotated[Number, Field(gt=0, le=1)] = 0.2
    min_realizations: Count | None = None

    @property
    def aims(self) -> list[Aim]:
        return self.maximize if isinstance(self.maximize, list) else [self.maximize]

    def terms(self, number: int = 0) -> dict[str, float]:
        """The weight of each figure in an aim. The voidage balance is no such sum, and has none."""
        match aim := self.aims[number]:
            case dict():
                return aim
            case "voidage-balance":
                return {}
            case "risk":
                return {"npv": 1.0}
            case _:
                return {aim.removeprefix("-"): -1.0 if aim.startswith("-") else 1.0}

    @property
    def figures(self) -> list[str]:
        """Those that any aim weighs."""
        return list(dict.fromkeys(name for n in range(len(self.aims)) for name in self.terms(n)))

    @property
    def vectors(self) -> list[str]:
        return [name for name in self.figures if name not in WEIGHED]

    def measure(self, number: int) -> str:
        """How an aim weighs the realizations. Beside "risk", the others are plain means."""
        if "risk" not in self.aims:
            return self.risk
        cautious = "cvar" if self.risk == "mean" else self.risk
        return cautious if self.aims[number] == "risk" else "mean"

    def score(self, figures: dict[str, float], number: int = 0) -> float:
        """What one realization gives for an aim."""
        if self.aims[number] == "voidage-balance":
            return -abs(figures["vrr"] - 1)
        return sum(weight * figures[name] for name, weight in self.terms(number).items())

    def idle_score(self, npv: float, number: int = 0) -> float:
        return self.score(dict.fromkeys([*self.figures, "vrr"], 0.0) | {"npv": npv}, number)

    def over_realizations(self, scores: ArrayLike, number: int = 0) -> float:
        values = np.asarray(scores, dtype=float)
        return float(self.weights(values, number) @ values)

    def weights(self, scores: Floats, number: int = 0) -> Floats:
        """Along the last axis, the risk measure's derivative by each realization's score.

        All three measures scale with the scores, so each is also their sum with these weights.
        """
        count, measure = scores.shape[-1], self.measure(number)
        if measure == "cvar":
            # The realization on the edge of the worst fraction counts in part.
            worst = np.clip(self.worst_fraction * count - scores.argsort().argsort(), 0, 1)
            return np.asarray(worst / worst.sum(axis=-1, keepdims=True))
        weights = np.full(scores.shape, 1 / count)
        if measure == "mean-std" and count > 1:
            gaps = scores - scores.mean(axis=-1, keepdims=True)
            gaps -= gaps.mean(axis=-1, keepdims=True)  # or rounding would be scaled up
            spread = (count - 1) * gaps.std(axis=-1, ddof=1, keepdims=True)
            weights -= self.k * np.divide(gaps, spread, out=np.zeros_like(gaps), where=spread > 0)
        return weights

    def combine(self, outcomes: Sequence[Outcome], *, numbers: Sequence[int] = ()) -> Outcome:
        """One outcome for a plan, which fails unless ``min_realizations`` ran, or else all.

        Simulations often fail where a plan does badly, so leaving those out would flatter it. A
        failed one counts as producing nothing, or as the worst that ran if that is worse.
        ``numbers`` are those by which the user knows the realizations; by default, from 1.
        """
        if len(outcomes) == 1:
            return outcomes[0]
        numbered = dict(zip(numbers or range(1, len(outcomes) + 1), outcomes, strict=True))
        ran = {number: outcome for number, outcome in numbered.items() if not outcome.error}
        if len(ran) < (self.min_realizations or len(outcomes)):
            number = min(numbered.keys() - ran.keys())
            return Outcome(error=f"realization {number}: {numbered[number].error}")
        good, failed = list(ran.values()), len(outcomes) - len(ran)
        shared = [key for key in good[0].details if all(key in o.details for o in good)]
        details = {key: _over_all(key, [o.details[key] for o in good]) for key in shared}
        each = {f"npv_{number}": outcome.details["npv"] for number, outcome in ran.items()}
        scores, npvs = -np.array([outcome.values for outcome in good]), list(each.values())
        if self.min_realizations:
            idle = [self.idle_score(details[IDLE_NPV], n) for n in range(scores.shape[1])]
            idle[0] = details.pop(IDLE_SCORE)  # which may be a custom objective's
            scores = np.vstack([scores, *[np.minimum(scores.min(axis=0), idle)] * failed])
            npvs += [min(*npvs, details.pop(IDLE_NPV))] * failed
            details |= {"npv": float(np.mean(npvs)), FAILED: failed}
        if SCORE in details:
            details[SCORE] = float(scores[:, 0].mean())
            each |= {f"{SCORE}_{number}": -outcome.value for number, outcome in ran.items()}
        names = dict.fromkeys(name for outcome in good for name in outcome.constraints)
        worst = {name: max(o.constraints.get(name, -np.inf) for o in good) for name in names}
        values = [self.over_realizations(column, n) for n, column in enumerate(scores.T)]
        if "risk" in self.aims:
            details["risk"] = values[self.aims.index("risk")]
        return Outcome(
            tuple(-value for value in values),
            worst,
            details=details | each,
            attachment=good[0].attachment,
        )


def _over_all(figure: str, values: Sequence[float]) -> float:
    if figure.startswith((LOWEST, HIGHEST)):
        return min(values) if figure.startswith(LOWEST) else max(values)
    return float(np.mean(values))
