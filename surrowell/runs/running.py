"""One run of a study: its starting plans, its search, its verification and its results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from surrowell.arrays import Floats
from surrowell.errors import InputError, MachineError, warn
from surrowell.field.cash import SimulatedPlan
from surrowell.field.report_arrays import ReportArrays, arrays_if_of, ground_arrays, section_arrays
from surrowell.field.variables.parameters import FixedPlan
from surrowell.runs import continuation
from surrowell.runs.assessing import Assessor
from surrowell.runs.assistance import assisted
from surrowell.runs.baseline import Baseline
from surrowell.runs.confirmation import Confirmer
from surrowell.runs.continuation import SWITCH, FlowRequired, Switch
from surrowell.runs.plan_files import PlanWriter
from surrowell.runs.side_runs import SideRuns
from surrowell.runs.verification import check_agreement, run_cross_check
from surrowell.search.evaluating.objective import Objective
from surrowell.search.evaluations import Record
from surrowell.search.method import Method, describe
from surrowell.search.result import Result
from surrowell.search.runner import Interrupted, Job, Run, digest, open_run
from surrowell.search.stops import BY_CALLBACK, Cause
from surrowell.search.storage.journal import read_header
from surrowell.search.tolerance import Tolerance
from surrowell.study.assessment import Assessment, CrossCheck
from surrowell.study.folder import ALTERNATIVES, FRONT, RUN_FILES, RunFolder, fixed_study
from surrowell.study.outdated_runs import check_stored_results
from surrowell.study.plans import starting_guesses
from surrowell.study.remarks import remarks_on_result
from surrowell.study.result import (
    BASELINE_PASSES,
    CUSTOM_OBJECTIVE,
    GUIDING,
    OUTSIDE,
    SIMULATOR_REASON,
    EstimatedPlan,
    StudyResult,
)
from surrowell.study.reuse import reusable_entries
from surrowell.study.setup import Setup

CONFIRMED_BY = "confirmed_by"


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """As in ``Study.run``. Without a ``report``, only what a comparison needs is kept."""

    budget: int | None
    seed: int | None
    jobs: int | None
    report: bool
    batch_size: int | None = None
    asynchronous: bool | None = None
    retry_failed: bool = False
    callback: Callable[[StudyResult], object] | None = None
    shared_start: Floats | None = None
    what_if: bool | None = False
    confirm: bool | None = False
    cross_check: bool = False
    tolerance: float = 0.0
    rule_of_thumb: bool | None = False


def run_study(study: Setup, method: Method, out: Path | None, options: RunOptions) -> StudyResult:
    """Run or resume a study. It moves to Flow if Flow contradicts the built-in simulator."""
    switch = continuation.read_switch(out) if study.simulator_name == "builtin" else None
    try:
        return StudyRun(study, method, out, options, switch).execute()
    except FlowRequired as required:
        warn(f"{required.switch.reason}. The search continues in Flow")
        handover = required
    return StudyRun(study, method, out, options, handover.switch, handover).execute()


class StudyRun:
    """With a ``switch`` it runs on Flow, and with a ``handover`` it supersedes the stored run."""

    def __init__(
        self,
        study: Setup,
        method: Method,
        out: Path | None,
        options: RunOptions,
        switch: Switch | None,
        handover: FlowRequired | None = None,
    ) -> None:
        guide = switch.build_guide(study) if switch else None
        with study.naming_errors():
            self.study = study = study.switch_to_flow(switch.reason) if switch else study
        self._options, self._switch, self._handover = options, switch, handover
        stored_method = read_header(out).get("method") if out and not handover else None
        self.method, self.guide = assisted(study, method, stored_method, guide)
        self._out, self.files = out, RunFolder(out) if out and options.report else None
        self.ground = ground_arrays(study.problem.space.site) if options.report else {}
        if options.report and any(well.has_path for well in study.spec.wells):
            self.ground |= section_arrays(study.geology)
        self.arrays: ReportArrays = {}
        self.settings: dict[str, Any] = {}
        self._cross_check: CrossCheck | None = None
        self._estimate: EstimatedPlan | None = None

    def execute(self) -> StudyResult:
        study, options = self.study, self._options
        with study.naming_errors():
            study.check_imported()
            self._baseline = baseline = Baseline(study)
            guesses = starting_guesses(study, baseline.x, options.shared_start)
            if options.confirm and not study.flow:
                _ = study.on_flow  # so that a missing Flow is found before the search
        study.keep_logs_in(self._out.absolute() / "failed" if self._out else None)
        job = self._make_job(guesses)
        with open_run(job, self._out, RUN_FILES) as run:
            self._begin(run, job)

            def on_progress(so_far: Result) -> object:
                baseline.find(so_far, self._side)
                self._keep_estimate()
                return options.callback and options.callback(self._result(so_far))

            try:
                self._prepare_search()
                result = run.finish(on_progress, self._on_best)
                if result.success and result.stop_reason.is_failure:
                    warn(f"the run was {result.stop_reason}")
                elif result.success:
                    self._complete(result, has_searched=bool(run.evaluations))
            except KeyboardInterrupt:
                raise Interrupted(self._conclude(run.search.result())) from None
            return self._conclude(result)

    def _make_job(self, guesses: Floats | None) -> Job:
        study, options, search = self.study, self._options, self.study.spec.search
        problem, shared_start = study.problem, options.shared_start
        evaluate = partial(problem.evaluate, for_report=None if options.report else False)
        plans = [
            self._baseline.wells.as_data() or (search.baseline or []),
            search.start_from,
            search.reuse,
            shared_start is not None and len(shared_start),
        ]
        identity = study.identity | {"starting guesses": digest(plans) if any(plans) else None}
        budget = search.budget if options.budget is None else options.budget
        if self._switch:
            identity[SWITCH] = self._switch.model_dump()
            budget = self._switch.limit_budget(budget, len(study.simulators))
        reuse = partial(reusable_entries, study, with_samples=self.method.samples_realizations)
        is_asynchronous = options.asynchronous
        return Job(
            objective=Objective(evaluate, len(study.simulators), problem.combine),
            space=problem.space,
            method=self.method,
            budget=budget,
            guesses=guesses,
            batch_size=search.batch_size if options.batch_size is None else options.batch_size,
            n_jobs=options.jobs,
            random_state=search.seed if options.seed is None else options.seed,
            identity=identity,
            reuse=self._handover.confirmed.copy if self._handover else reuse,
            asynchronous=search.asynchronous if is_asynchronous is None else is_asynchronous,
            retry_failed=options.retry_failed,
            guide=self.guide,
            tools=study.tools | self._describe_search_inputs(guesses),
            own_code=study.own_code,
            tolerance=Tolerance(options.tolerance, self._baseline.stake),
            carried=self._handover.carried if self._handover else None,
            check_journal=partial(check_stored_results, study),
        )

    def _describe_search_inputs(self, guesses: Floats | None) -> dict[str, str]:
        """Those that decide which plans are tried. Unlike ``Setup.tools``, none bars reuse."""
        search, inputs = self.study.spec.search, {}
        if self.guide:
            inputs["search.guide_coarsening"] = str(search.guide_coarsening or "the default")
        if guesses is not None and any(
            name.lower().endswith(".toml") for name in search.start_from
        ):
            inputs["plans of search.start_from"] = digest(guesses.tolist())
        return inputs

    def _begin(self, run: Run, job: Job) -> None:
        study, self._search, self._evaluator = self.study, run.search, run.evaluator
        # After a switch, this finds the confirmations, and none of the built-in simulator's runs.
        self._side = SideRuns(run.evaluator, study.flow if self._switch else "")
        facts = {
            "flow": study.flow,
            SIMULATOR_REASON: study.simulator_reason,
            "holds": study.geology.holds != "oil" and study.geology.holds,
            "history": study.history,
            "start_date": study.resolver.start and f"{study.resolver.start_date:%F}",
            "realizations_left_out": study.left_out,
        }
        self.settings = {
            "method": describe(job.method),
            "budget": job.budget,
            **({"tolerance": job.tolerance.share} if job.tolerance.share else {}),
            "seed": run.settings.seed,
            "batch_size": run.settings.batch_size,
            "simulator": study.simulator_name,
            **{name: fact for name, fact in facts.items() if fact},
            "realizations": job.objective.realizations,
            OUTSIDE: 0,
            "custom_objective": job.identity[CUSTOM_OBJECTIVE],
        }
        if self._handover and self._handover.is_stopped:
            run.search.stop(BY_CALLBACK)
        if self._out and self._switch:
            files = RunFolder(self._out)
            if files.read_summary().get("settings", {}).get("simulator") == "builtin":
                files.remove_results()
        if self.files:
            self._restore(self.files, job)

    def _restore(self, files: RunFolder, job: Job) -> None:
        self.arrays, earlier = files.read_arrays("best"), files.read_summary()
        # Earlier releases kept a baseline that the study does not allow nowhere else. They
        # also closed the gaps in the realizations' numbers.
        numbers = earlier.get("study", {}).get("reservoir", {}).get("numbers", [])
        if numbers == self.study.spec.reservoir.numbers:
            self._baseline.restore(earlier.get("baseline"))
        stored = earlier.get("settings", {})
        self.settings |= {
            key: stored[key] for key in (OUTSIDE, CONFIRMED_BY, BASELINE_PASSES) if key in stored
        }
        self._cross_check = files.read_assessment(None).cross_check
        files.write_arrays("ground", self.ground)
        if job.asynchronous and not job.retry_failed:
            self._stay_stopped(earlier, job.tolerance)
        if not earlier:
            files.write_summary(self._result(self._search.result()))

    def _stay_stopped(self, earlier: dict[str, Any], tolerance: Tolerance) -> None:
        """An asynchronous search is not replayed, so it would not come to the same stop again."""
        was_stopped = earlier.get("stop_cause") == Cause.TOLERANCE.name.lower()
        is_whole = was_stopped and earlier["simulations"] == self._search.result().nfev
        if is_whole and tolerance.share >= earlier["settings"]["tolerance"]:
            self._search.stop(tolerance.reason)

    def _prepare_search(self) -> None:
        study, options = self.study, self._options
        if options.cross_check and study.is_verifiable:
            self._cross_check = check = run_cross_check(study, self._side)
            if not check_agreement(study, check):
                switch = Switch(stage="cross-check", reason=check.warning)
                raise FlowRequired(switch, [], self._evaluator.side_runs)
        if options.tolerance and study.spec.reservoir.keep_wells and self._baseline.x is None:
            self._baseline.simulate(self._search.result(), self._side)  # it sets the stake

    def _on_best(self, record: Record) -> None:
        self._keep_arrays(record.trial.x, record.outcome.attachment)
        if self.files:
            with self.files.preserve_edits():
                PlanWriter(self.study, self.files).write_best(self._result(self._search.result()))

    def _keep_estimate(self) -> None:
        """It is written as it changes, so that a run that is killed has it too."""
        if not self._options.report:
            return
        before, self._estimate, layout = self._estimate, None, self.study.problem.space.layout
        if found := self._search.best_estimate():
            wells = layout.fixed(found.x)
            self._estimate = EstimatedPlan(
                objective=-found.value,
                realizations=found.realizations,
                wells=[well.as_data() for well in wells],
                parameters=wells.parameters,
            )
        if self.files and (before != self._estimate or self._search.stop_reason):
            text = found and fixed_study(self.study.spec, wells, layout.drilling_order(found.x))
            with self.files.preserve_edits():
                self.files.write_estimate(text)
            self.files.write_summary(self._result(self._search.result()))

    def _keep_arrays(self, x: Floats, arrays: ReportArrays | None) -> None:
        self.arrays = {**arrays, "x": x} if arrays else {}
        if self.files and self.arrays:
            self.files.write_arrays("best", self.arrays)

    def _complete(self, result: Result, *, has_searched: bool) -> None:
        """Simulate what the verification and the report need, outside the budget."""
        options = self._options
        try:
            if options.report:
                self._simulate_for_report(result)
            confirmer = self._confirm(result)
            if not options.report:
                return
            assessor = self._assessor(self._result(result))
            assessor.simulate_held_out()
            if options.rule_of_thumb or (options.rule_of_thumb is None and has_searched):
                assessor.simulate_rules_of_thumb(if_cheap=options.rule_of_thumb is None)
            if assessor.is_cheap if options.what_if is None else options.what_if:
                assessor.simulate_what_ifs()
            if confirmer and self.study.problem.limits:
                confirmer.simulate([plan for _, plan in assessor.find_alternatives()])
        except MachineError as error:
            warn(f"the report is not complete until the run is repeated, because {error}")

    def _simulate_for_report(self, result: Result) -> None:
        if not arrays_if_of(result.x, self.arrays):
            # It came from another run, or its first realization failed.
            members = result.best_record.by_realization if result.best_record else ()
            index = next((n for n, outcome in enumerate(members) if not outcome.error), 0)
            outcome = self.study.problem.evaluate(result.x, index, for_report=True)
            self._evaluator.store_repeat(outcome, index)
            self._keep_arrays(result.x, outcome.attachment)
        self._baseline.simulate(result, self._side)
        self._baseline.warn_if_failed(self._side)

    def _confirm(self, search: Result) -> Confirmer | None:
        """Raises ``FlowRequired`` if Flow contradicts the best plan, or any plan of a front."""
        study, confirm = self.study, self._options.confirm
        if study.flow or not (study.is_verifiable if confirm is None else confirm):
            return None
        try:
            flow = self.settings[CONFIRMED_BY] = study.on_flow.simulators[0].description
        except InputError as error:  # which is raised before the search, if it was asked for
            warn(f"the best plan cannot be confirmed in Flow: {error}")
            return None
        result, confirmer = self._result(search), Confirmer(study, self._side, flow)
        plans = [(x, plan) for _, x, plan in self._list_front(result)]
        baseline = self._baseline.simulated(search, self._side)
        confirmer.simulate([*(plan for _, plan in plans), *filter(None, [baseline])])
        reason = confirmer.find_contradiction(result, [plan for _, plan in plans], baseline)
        if reason and study.is_verifiable:
            if baseline and self._baseline.x is not None:
                plans.append((self._baseline.x, baseline))
            in_flow = [(x, v.outcomes) for x, plan in plans if (v := confirmer.get_stored(plan))]
            points = continuation.select_initial_points(search)
            raise FlowRequired(
                Switch(stage="confirmation", reason=reason, initial_points=points),
                continuation.convert_to_true_entries(in_flow),
                self._evaluator.side_runs + continuation.convert_to_guide_entries(search.records),
                is_stopped=search.stop_reason.cause is Cause.USER,
            )
        return confirmer

    def _list_front(self, result: StudyResult) -> list[tuple[str, Floats, SimulatedPlan]]:
        """The best plan comes first. With one objective, it is the only one."""
        problem, front = self.study.problem, []
        for row, name in result.front["plan"].items():
            record = result.search.records[row]
            wells = problem.space.layout.fixed(record.trial.x)
            front.append(
                (name, record.trial.x, SimulatedPlan(problem, wells, record.by_realization))
            )
        return front if len(result.objective_labels) > 1 else front[:1]

    def _assessor(self, result: StudyResult) -> Assessor:
        baseline = self._baseline.simulated(result.search, self._side)
        flow = self.settings.get(CONFIRMED_BY)
        confirmer = Confirmer(self.study, self._side, flow) if flow else None
        return Assessor(self.study, result, self._side, self.guide, baseline, confirmer)

    def _conclude(self, search: Result) -> StudyResult:
        self._baseline.find(search, self._side)
        self._keep_estimate()
        result, report = self._result(search), self._options.report
        is_assessed = result.success and (report or CONFIRMED_BY in self.settings)
        assessor = self._assessor(result) if is_assessed else None
        assessment = assessor.assessment() if assessor and report else Assessment()
        assessment.confirmation = assessor.compare_with_flow() if assessor else None
        assessment.cross_check = self._cross_check
        result = replace(result, assessment=assessment)
        for remark in remarks_on_result(result, self.study.geology):
            warn(remark)
        if self.files:
            from surrowell.reports.run_page import write_run_report

            writer = PlanWriter(self.study, self.files)
            with self.files.preserve_edits():
                writer.write_best(result)
                self.files.write_tables(result)
                if assessor and len(result.objective_labels) > 1:
                    writer.write_others(FRONT, self._list_front(result))
                elif assessor:
                    writer.write_others(ALTERNATIVES, assessor.alternatives)
            write_run_report(result, self.files.path / "report.html")
        return result

    def _result(self, search: Result) -> StudyResult:
        study, settings = self.study, self.settings
        # A journal of format 3 or earlier lacks the side runs that failed.
        settings[OUTSIDE] = max(settings[OUTSIDE], len(self._evaluator.side_runs))
        if self.guide:
            settings[GUIDING] = self.guide.evaluations
        if self._baseline.broken:
            settings[BASELINE_PASSES] = self._baseline.broken
        wells = study.problem.space.layout.fixed(search.x) if search.success else FixedPlan()
        return StudyResult(
            study.spec,
            study.geology.units,
            search,
            settings,
            list(wells),
            self.ground,
            arrays_if_of(search.x, self.arrays),
            self._baseline.figures,
            self._out,
            parameters=wells.parameters,
            estimate=self._estimate,
        )
