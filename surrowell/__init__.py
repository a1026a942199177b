"""Decide where to drill wells and how to run them, in few reservoir simulations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surrowell.assisted.methods.auto import Auto as Auto
    from surrowell.assisted.methods.gdde import GDDE as GDDE
    from surrowell.assisted.methods.lmm_cmaes import LmmCMAES as LmmCMAES
    from surrowell.assisted.methods.screens import Prescreened as Prescreened
    from surrowell.assisted.methods.screens import Ranked as Ranked
    from surrowell.assisted.scoring import score_surrogates as score_surrogates
    from surrowell.checks import check_method as check_method
    from surrowell.errors import InputError as InputError
    from surrowell.errors import MachineError as MachineError
    from surrowell.errors import SimulationError as SimulationError
    from surrowell.field.features.transformer import WellFeatures as WellFeatures
    from surrowell.field.variables.controls import ControlKind as ControlKind
    from surrowell.field.variables.spec import add_control as add_control
    from surrowell.minimization import minimize as minimize
    from surrowell.optimizers.annealing import Annealing as Annealing
    from surrowell.optimizers.cmaes import CMAES as CMAES
    from surrowell.optimizers.de import DE as DE
    from surrowell.optimizers.ga import GA as GA
    from surrowell.optimizers.hill_climbing import HillClimbing as HillClimbing
    from surrowell.optimizers.hpsde import HPSDE as HPSDE
    from surrowell.optimizers.pattern_search import MemeticPSO as MemeticPSO
    from surrowell.optimizers.pattern_search import PatternSearch as PatternSearch
    from surrowell.optimizers.penalty import Penalty as Penalty
    from surrowell.optimizers.pso import PSO as PSO
    from surrowell.optimizers.random_search import RandomSearch as RandomSearch
    from surrowell.runs.comparing import compare as compare
    from surrowell.runs.judging import side_by_side as side_by_side
    from surrowell.runs.study import load_study as load_study
    from surrowell.search.evaluations import Evaluation as Evaluation
    from surrowell.search.method import Method as Method
    from surrowell.search.state.context import Batch as Batch
    from surrowell.search.state.context import Context as Context
    from surrowell.search.state.population import Population as Population
    from surrowell.simulators.base import Simulator as Simulator
    from surrowell.study.comparison import Comparison as Comparison
    from surrowell.study.comparison import Comparisons as Comparisons
    from surrowell.study.folder import load_run as load_run

__version__ = "0.1.0"

# Names load on first use, so that the command line and the workers start quickly.
_HOMES = {
    "Auto": "assisted.methods.auto",
    "GDDE": "assisted.methods.gdde",
    "LmmCMAES": "assisted.methods.lmm_cmaes",
    "Prescreened": "assisted.methods.screens",
    "Ranked": "assisted.methods.screens",
    "Penalty": "optimizers.penalty",
    "Method": "search.method",
    "Batch": "search.state.context",
    "Context": "search.state.context",
    "Population": "search.state.population",
    "DE": "optimizers.de",
    "PSO": "optimizers.pso",
    "HPSDE": "optimizers.hpsde",
    "CMAES": "optimizers.cmaes",
    "GA": "optimizers.ga",
    "Annealing": "optimizers.annealing",
    "HillClimbing": "optimizers.hill_climbing",
    "PatternSearch": "optimizers.pattern_search",
    "MemeticPSO": "optimizers.pattern_search",
    "RandomSearch": "optimizers.random_search",
    "WellFeatures": "field.features.transformer",
    "minimize": "minimization",
    "Evaluation": "search.evaluations",
    "load_study": "runs.study",
    "compare": "runs.comparing",
    "Comparison": "study.comparison",
    "Comparisons": "study.comparison",
    "score_surrogates": "assisted.scoring",
    "check_method": "checks",
    "load_run": "study.folder",
    "side_by_side": "runs.judging",
    "Simulator": "simulators.base",
    "ControlKind": "field.variables.controls",
    "add_control": "field.variables.spec",
    "InputError": "errors",
    "SimulationError": "errors",
    "MachineError": "errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("functions", "measures", "plots", "reservoir", "simulators", "surrogates"):
        return import_module(f"surrowell.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'surrowell' has no attribute {name!r}")
    return getattr(import_module(f"surrowell.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
