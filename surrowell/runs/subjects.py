"""What methods are compared on: a study, or a function."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError, warn
from surrowell.methods import as_method
from surrowell.minimization import identity_of, minimize
from surrowell.runs.running import RunOptions, run_study
from surrowell.runs.study import Study
from surrowell.runs.verification import select_verified_simulator
from surrowell.search.evaluating.cluster import has_cluster
from surrowell.search.method import Method
from surrowell.search.result import Result
from surrowell.search.settings import check_budget
from surrowell.search.spaces.constraints import from_scipy
from surrowell.search.spaces.sampling import latin_hypercube
from surrowell.search.spaces.space import Space
from surrowell.study.labels import objective_labels
from surrowell.study.reading import inline
from surrowell.study.setup import Setup

MAX_VARIANTS = 200
FUNCTION_SEEDS, FUNCTION_BUDGET = 8, 300


@dataclass(frozen=True)
class Terms:
    """What a subject says of its comparison, where the call leaves it open."""

    seeds: int | list[int]
    budget: int
    target: float | None
    label: str
    is_maximised: bool


class Subject(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def terms(self) -> Terms: ...

    @property
    def identity(self) -> dict[str, Any]:
        """What must stay the same for stored runs to remain true."""

    @property
    def own_code(self) -> dict[str, Any]:
        """The user's functions, which must not have been rewritten either."""

    def manifest(self) -> dict[str, Any]:
        """What is needed to read its runs again."""

    def method(self, given: str | Method) -> Method: ...

    def own_variants(self) -> tuple[dict[str, Method], list[str]]:
        """The methods to compare if none are given: some by label, and some by name."""

    def check(self, budget: int) -> None: ...

    def run(self, method: Method, seed: int, budget: int, folder: Path | None) -> Result: ...


@dataclass(frozen=True)
class StudySubject:
    study: Setup
    shared_start: int | None

    @property
    def name(self) -> str:
        return self.study.name

    @property
    def terms(self) -> Terms:
        study, table = self.study, self.study.spec.compare
        is_custom = bool(study.problem.custom_objective)
        labels = objective_labels(study.spec, study.geology.units, len(study.simulators), is_custom)
        return Terms(table.seeds, study.spec.search.budget, table.target, labels[0], True)

    @property
    def identity(self) -> dict[str, Any]:
        return self.study.identity

    @property
    def own_code(self) -> dict[str, Any]:
        return {}

    def manifest(self) -> dict[str, Any]:
        return {"realizations": len(self.study.simulators), "study": self.study.spec.as_data()}

    def method(self, given: str | Method) -> Method:
        with self.study.naming_errors():
            return self.study.method(given)

    def own_variants(self) -> tuple[dict[str, Method], list[str]]:
        study, table, variants = self.study, self.study.spec.compare, {}
        with study.naming_errors():
            if np.prod([len(values) for values in table.grid.values()], dtype=float) > MAX_VARIANTS:
                raise InputError(f"compare.grid has over {MAX_VARIANTS} variants")
            for values in product(*table.grid.values()) if table.grid else ():
                setting = dict(zip(table.grid, values, strict=True))
                words = (
                    f"{key}={inline(value)}".replace('"', "") for key, value in setting.items()
                )
                label = f"{study.spec.search.method} {' '.join(words)}"
                variants[label] = study.method(None, setting)
        return variants, list(table.methods)

    def check(self, budget: int) -> None:
        check_budget(budget, len(self.study.simulators))
        if self.study.spec.cluster.request and not has_cluster():
            warn("compare does not use [cluster]. To run it on a cluster, give it a Dask scheduler")

    def run(self, method: Method, seed: int, budget: int, folder: Path | None) -> Result:
        size = (
            self.study.spec.compare.shared_start if self.shared_start is None else self.shared_start
        )
        start = _shared_start(self.study.problem.space, size, seed)
        options = RunOptions(
            budget=budget, seed=seed, jobs=1, report=False, asynchronous=False, shared_start=start
        )
        return run_study(self.study, method, folder, options).search


@dataclass(frozen=True)
class FunctionSubject:
    """``options`` are those of ``minimize`` that describe the problem, with its ``bounds``."""

    fun: Callable[[Floats], Any]
    options: dict[str, Any]
    shared_start: int | None

    @property
    def name(self) -> str:
        return str(getattr(self.fun, "name", getattr(self.fun, "__name__", "function")))

    @property
    def terms(self) -> Terms:
        return Terms(FUNCTION_SEEDS, FUNCTION_BUDGET, None, "Value", False)

    @property
    def identity(self) -> dict[str, Any]:
        space = self._space()
        return identity_of(self.fun) | {"bounds": [space.lower.tolist(), space.upper.tolist()]}

    @property
    def own_code(self) -> dict[str, Any]:
        return {"fun": self.fun}

    def manifest(self) -> dict[str, Any]:
        return {"function": self.name}

    def method(self, given: str | Method) -> Method:
        return as_method(given)

    def own_variants(self) -> tuple[dict[str, Method], list[str]]:
        return {}, []

    def check(self, budget: int) -> None:
        check_budget(budget, 1)
        self._space()

    def run(self, method: Method, seed: int, budget: int, folder: Path | None) -> Result:
        start = _shared_start(self._space(), self.shared_start or 0, seed)
        return minimize(
            self.fun,
            method=method,
            budget=budget,
            x0=start,
            random_state=seed,
            run_dir=folder,
            **self.options,
        )

    def _space(self) -> Space:
        bounds, integrality, constraints, log_scale = (
            self.options.get(name) for name in ("bounds", "integrality", "constraints", "log_scale")
        )
        return Space(bounds, integrality, from_scipy(constraints), log_scale=log_scale)


def as_subject(given: Any, options: dict[str, Any], shared_start: int | None) -> Subject:
    """``options`` holds those that were given of what describes a function's problem."""
    if isinstance(given, Study):
        if options:
            raise InputError(f"a study sets its own {', '.join(options)}, so leave that out")
        return StudySubject(select_verified_simulator(given)[0], shared_start)
    fun, bounds = given if is_function_with_bounds(given) else (given, options.get("bounds"))
    if not callable(fun):
        raise InputError(
            f"compare needs a study from load_study, a function, or several, not {given!r:.60}"
        )
    if (bounds := getattr(fun, "bounds", None) if bounds is None else bounds) is None:
        raise InputError("to compare on a function, give bounds=[(min, max), ...]")
    return FunctionSubject(fun, options | {"bounds": bounds}, shared_start)


def is_function_with_bounds(given: Any) -> bool:
    is_pair = isinstance(given, tuple) and len(given) == 2
    return (
        is_pair and callable(given[0]) and not (callable(given[1]) or isinstance(given[1], Study))
    )


def _shared_start(space: Space, size: int, seed: int) -> Floats | None:
    rng = np.random.default_rng([seed, 1])
    return space.to_x(latin_hypercube(space, size, rng)) if size else None
