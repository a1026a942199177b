"""The files of a study's run folder. The journal is the record; the rest can be made again."""

import io
import json
import re
import zipfile
import zlib
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrowell.arrays import Floats
from surrowell.errors import InputError, warn
from surrowell.field.report_arrays import ReportArrays, arrays_if_of
from surrowell.field.variables.parameters import FixedPlan
from surrowell.field.variables.spec import WellSpec
from surrowell.reservoir.units import FIELD, METRIC
from surrowell.search.evaluating.objective import Collector
from surrowell.search.result import Result
from surrowell.search.runner import stored_result
from surrowell.search.stops import NOT_FINISHED, Cause, StopReason
from surrowell.search.storage.formats import FORMAT
from surrowell.search.storage.journal import SUPERSEDED_NAME, Journal
from surrowell.study.assessment import Assessment
from surrowell.study.backups import preserve_edits
from surrowell.study.reading import as_toml
from surrowell.study.result import EstimatedPlan, StudyResult
from surrowell.study.spec import StudySpec
from surrowell.tables import write_csv
from surrowell.textfiles import storing, write_bytes, write_text

RUN_FILES = (
    "result.json evaluations.csv production.csv report.html best.toml best_schedule.inc "
    "best_paths.dev front.csv front alternatives assessment.json cash_flow.csv best.DATA "
    f"estimate.toml {SUPERSEDED_NAME}"
).split()
# The files that a user may edit in place, and that a repeated run writes again.
_EDITABLE = (
    "best.toml best.DATA best_schedule.inc best_paths.dev estimate.toml evaluations.csv "
    "production.csv cash_flow.csv front.csv front/plan-* alternatives/[A-Z][._]*"
).split()
FRONT, ALTERNATIVES, ESTIMATE = "front", "alternatives", "estimate.toml"
_PLAN_FILE = r"(plan-\d+|[A-Z])(\.toml|\.DATA|_schedule\.inc|_paths\.dev)"


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def preserve_edits(self) -> AbstractContextManager[None]:
        """Plans and tables are written or removed only within this block."""
        return preserve_edits(self.path, _EDITABLE)

    def remove_results(self) -> None:
        """Remove what was derived from a superseded journal."""
        with self.preserve_edits(), storing(self.path):
            for pattern in (
                *_EDITABLE,
                "best.npz",
                "assessment.json",
                "report.html",
                "result.json",
            ):
                for path in list(self.path.glob(pattern)):
                    path.unlink()

    def write_arrays(self, name: str, arrays: ReportArrays) -> None:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **arrays)
        write_bytes(self.path / f"{name}.npz", buffer.getvalue())

    def read_arrays(self, name: str) -> ReportArrays:
        try:
            with (self.path / f"{name}.npz").open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error:
            return {}

    def clear_plans(self, name: str) -> None:
        """Make a folder for plans, or take out of it those that were written before."""
        with storing(self.path / name):
            (self.path / name).mkdir(exist_ok=True)
            for path in (self.path / name).iterdir():
                if re.fullmatch(_PLAN_FILE, path.name):
                    path.unlink()

    def write_plan(
        self,
        name: str,
        spec: StudySpec,
        wells: FixedPlan,
        order: list[str],
        schedule: str,
        paths: str,
        deck: str,
    ) -> None:
        write_text(self.path / f"{name}.toml", fixed_study(spec, wells, order))
        write_text(self.path / f"{name}_schedule.inc", schedule)
        write_text(self.path / f"{name}_paths.dev", paths)
        if deck:
            write_text(self.path / f"{name}.DATA", deck)

    def write_estimate(self, study: str | None) -> None:
        """None removes that of an earlier stop."""
        if study is None:
            with storing(self.path / ESTIMATE):
                (self.path / ESTIMATE).unlink(missing_ok=True)
        else:
            heading = "# Only an estimate of the best plan. It has not run on every realization.\n"
            write_text(self.path / ESTIMATE, heading + study)

    def read_summary(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / "result.json").read_bytes()))
        except OSError, ValueError, TypeError:
            return {}

    def write_summary(self, result: StudyResult) -> None:
        flow = result.assessment.confirmation
        summary = {
            "format": FORMAT,
            "npv": result.npv if result.success else None,
            "simulations": result.simulations,
            "objective": result.objective if result.success else None,
            **result.figures,
            "failed": result.search.count("failed"),
            "stop_reason": result.stop_reason,
            "stop_cause": result.stop_reason.cause.name.lower(),
            "verified": result.is_verified,
            "verification": result.describe_verification(),
            "figure_simulators": dict.fromkeys(
                ["objective", *result.figures, "baseline"], result.simulator_description
            ),
            **({"confirmation": flow.model_dump()} if flow else {}),
            "settings": result.settings,
            "units": result.units.name,
            "baseline": result.baseline,
            "wells": [well.as_data() for well in result.wells],
            **({"parameters": result.parameters} if result.parameters else {}),
            **({"never_drilled": result.never_drilled} if result.never_drilled else {}),
            **({"estimate": result.estimate.model_dump()} if result.estimate else {}),
            "study": result.spec.as_data(),
        }
        write_text(self.path / "result.json", json.dumps(summary, indent=1, default=str) + "\n")

    def write_tables(self, result: StudyResult) -> None:
        write_csv(self.path / "evaluations.csv", result.history)
        if result.arrays:
            write_csv(self.path / "production.csv", _production_table(result.arrays))
        if result.success or result.assessment.cross_check:
            write_text(self.path / "assessment.json", result.assessment.model_dump_json() + "\n")
        if cash := result.assessment.cash_flow:
            write_csv(self.path / "cash_flow.csv", cash.by_year())
        if result.success and len(result.objective_labels) > 1:
            write_csv(self.path / "front.csv", result.front)

    def read_assessment(self, x: Floats | None) -> Assessment:
        """Only its cross-check, unless it is of this plan. A run may have found a better since."""
        try:
            found = Assessment.model_validate_json((self.path / "assessment.json").read_bytes())
        except FileNotFoundError:
            return Assessment()
        except OSError, ValueError:
            warn(f"{self.path / 'assessment.json'} cannot be read; repeating the run remakes it")
            return Assessment()
        is_current = x is not None and found.x == x.tolist()
        return found if is_current else Assessment(cross_check=found.cross_check)


def fixed_study(spec: StudySpec, wells: FixedPlan, order: list[str]) -> str:
    """The study file of one plan."""
    drilling = spec.drilling.model_copy(update={"order": order})
    settled = {"wells": list(wells), "parameters": wells.parameters, "drilling": drilling}
    data = spec.model_copy(update=settled).as_data()
    return as_toml({key: value for key, value in data.items() if key not in ("search", "compare")})


def _production_table(arrays: ReportArrays) -> pd.DataFrame:
    days, wells = arrays["days"], arrays["wells"]
    rates = ["oil", "water", "injected"]
    rates += [name for name in ("gas", "injected_gas") if np.any(arrays.get(name, 0))]
    return pd.DataFrame(
        {
            "start_day": np.repeat(days[:-1], len(wells)),
            "end_day": np.repeat(days[1:], len(wells)),
            "well": np.tile(wells, len(days) - 1),
            **{f"{name}_rate": arrays[name].ravel() for name in rates},
            "bhp": arrays["bhp"].ravel(),
        }
    )


def search_in(journal: Journal, spec: StudySpec, realizations: int) -> Result:
    combine = partial(spec.objective.combine, numbers=spec.reservoir.numbers)
    return stored_result(journal, Collector(realizations, combine))


def load_run(folder: str | PathLike[str]) -> StudyResult:
    """Open a study's run folder, even while it is running. The deck is not needed.

    Parameters
    ----------
    folder : path
        The folder that was given to the run as ``out``.
    """
    files = RunFolder(Path(folder))
    journal = Journal(files.path)
    if "study" not in journal.identity:
        raise InputError(
            f"{folder} is not the run folder of a study. To open one of minimize or compare, "
            "make the same call again, or read its CSV files"
        )
    try:
        summary = files.read_summary()
        spec = StudySpec.model_validate(summary["study"])
        wells = [WellSpec.model_validate(well) for well in summary["wells"]]
        settings = dict(summary["settings"])
    except ValueError, KeyError:
        raise InputError(
            f"{folder} has no readable result.json; run its study again to remake it"
        ) from None

    search = search_in(journal, spec, settings["realizations"])
    is_current = search.nfev == summary["simulations"]
    search.stop_reason = NOT_FINISHED
    if is_current and summary["stop_reason"]:
        cause = Cause.__members__.get(str(summary.get("stop_cause")).upper(), Cause.UNKNOWN)
        search.stop_reason = StopReason(summary["stop_reason"], cause)
    units = FIELD if summary["units"] == FIELD.name else METRIC
    stored = files.read_arrays("ground"), arrays_if_of(search.x, files.read_arrays("best"))
    baseline, assessment = summary["baseline"], files.read_assessment(search.x)
    result = StudyResult(spec, units, search, settings, wells, *stored, baseline, files.path)
    estimate = EstimatedPlan(**summary["estimate"]) if "estimate" in summary else None
    parameters = summary.get("parameters", {})
    return replace(result, assessment=assessment, parameters=parameters, estimate=estimate)
