"""The folder of a comparison: a run folder for each method and seed, the tables and the report."""

import json
import re
from operator import itemgetter
from pathlib import Path
from typing import Any

from surrowell.errors import InputError
from surrowell.runs.subjects import Subject
from surrowell.search.evaluating.objective import Collector
from surrowell.search.method import Method, describe
from surrowell.search.runner import digest, stored_result
from surrowell.search.storage.edits import METHOD, Edits
from surrowell.search.storage.formats import FORMAT
from surrowell.search.storage.journal import Journal
from surrowell.study.backups import preserve_edits
from surrowell.study.comparison import Comparison, Comparisons
from surrowell.study.folder import search_in
from surrowell.study.spec import StudySpec
from surrowell.study.traces import Scoring, trace_of
from surrowell.tables import write_csv
from surrowell.textfiles import protect_other_files, storing, write_text

MANIFEST = "comparison.json"
TABLES, SUITE_TABLES = ("summary", "runs", "tests", "curves"), ("summary", "ranks")


def folder_name(label: str, method: Method | None = None) -> str:
    """For a method, or for one problem of a suite."""
    words = re.sub(r"[^a-z0-9]+", "-", label.lower())[:40].strip("-")
    if method is None:
        return words if words == label else f"{words}-{digest(label)[:6]}"
    return f"{words}-{digest([label, describe(method)])[:6]}"


def begin(
    folder: Path,
    subject: Subject,
    variants: dict[str, Method],
    runs: list[dict[str, Any]],
    scoring: Scoring,
    budget: int,
) -> None:
    """Check that the folder holds nothing else, and write down what it is about to hold."""
    _refuse_edited(folder, subject, variants, runs)
    about = {"budget": budget, "label": scoring.label, "reference": scoring.reference, "runs": runs}
    _write_manifest(folder, digest(subject.identity), TABLES, subject.manifest() | about)


def begin_suite(folder: Path, names: list[str]) -> None:
    _write_manifest(folder, "suite", SUITE_TABLES, {"suite": {n: folder_name(n) for n in names}})


def _write_manifest(
    folder: Path, identity: str, tables: tuple[str, ...], about: dict[str, Any]
) -> None:
    if _read_manifest(folder).get("identity", identity) != identity or Journal(folder).identity:
        raise InputError(
            f"{folder} holds runs of another study or deck or function; use another folder"
        )
    protect_other_files(folder, MANIFEST, [*(f"{name}.csv" for name in tables), "report.html"])
    with storing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    manifest = {"format": FORMAT, "identity": identity} | about
    write_text(folder / MANIFEST, json.dumps(manifest, default=str))


def _refuse_edited(
    folder: Path, subject: Subject, variants: dict[str, Method], runs: list[dict[str, Any]]
) -> None:
    """Not even an unfinished run goes on, as its curve would be that of neither version."""
    for run in runs:
        code = subject.own_code | {METHOD: variants[run["method"]]}
        edits = Edits(Journal(folder / run["folder"]), code)
        if edits.is_rewritten(METHOD):
            raise InputError(
                f"the code of {run['method']!r} has changed since its runs in {folder} were made. "
                f"Give it another label, or delete {(folder / run['folder']).parent}"
            )
        if any(map(edits.is_rewritten, subject.own_code)):
            raise InputError(
                f"{folder} holds runs of other code in the function; use another folder"
            )


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except OSError, ValueError:
        return {}


def load_comparison(folder: Path) -> tuple[Comparison | Comparisons, str]:
    """A comparison as far as it has got, and the name of what it was made on."""
    manifest = _read_manifest(folder)
    if manifest.get("format", FORMAT + 1) > FORMAT:
        raise InputError(f"{folder / MANIFEST} is damaged, or was written by a newer surrowell")
    if "suite" not in manifest:
        comparison, name = _load_one(folder, manifest)
        found: Comparison | Comparisons | None = comparison
    else:
        places = {label: folder / own for label, own in manifest["suite"].items()}
        begun = {label: _read_manifest(place) for label, place in places.items()}
        each = {label: _load_one(places[label], own)[0] for label, own in begun.items() if own}
        finished = {label: own for label, own in each.items() if own}
        found, name = Comparisons(finished) if finished else None, folder.name
    if found is None:
        raise InputError(f"{folder} has no finished simulation yet")
    return found, name


def _load_one(folder: Path, manifest: dict[str, Any]) -> tuple[Comparison | None, str]:
    spec = StudySpec.model_validate(manifest["study"]) if "study" in manifest else None
    traces = []
    for run in manifest["runs"]:
        if (journal := Journal(folder / run["folder"])).entries:
            if spec:
                search = search_in(journal, spec, manifest["realizations"])
            else:
                search = stored_result(journal, Collector(1, itemgetter(0)))
            traces.append(trace_of(search, run["method"], run["seed"], manifest["budget"]))
    target = spec.compare.target if spec else None
    scoring = Scoring(manifest["label"], spec is not None, target, manifest.get("reference"))
    comparison = scoring(traces) if traces else None
    has_result = comparison is not None and comparison.curves["best"].notna().any()
    return comparison if has_result else None, str(spec.name if spec else manifest["function"])


def write_comparison(comparison: Comparison | Comparisons, name: str, folder: Path) -> None:
    from surrowell.reports.comparison_page import write_comparison_report, write_suite_report

    tables = TABLES if isinstance(comparison, Comparison) else SUITE_TABLES
    with preserve_edits(folder, [f"{table}.csv" for table in tables]):
        for table in tables:
            write_csv(folder / f"{table}.csv", getattr(comparison, table))
    if isinstance(comparison, Comparison):
        write_comparison_report(comparison, name, folder / "report.html")
    else:
        write_suite_report(comparison, name, folder / "report.html")
