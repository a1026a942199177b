import gc
import os
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Open MPI's search for networks and devices takes half of the time of a small run of Flow.
os.environ.setdefault("OMPI_MCA_pml", "ob1")
os.environ.setdefault("HWLOC_PLUGINS_PATH", os.devnull)
# Many tests start a new Python, which would otherwise compile the whole package each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
gc.set_threshold(100_000)  # collections would otherwise traverse the libraries' objects often
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# Hypothesis also draws the literals of whichever of our modules happen to be imported. Its examples
# would then depend on the tests that a worker ran before, and on every edit. No setting stops that.
_NO_LITERALS = providers.Constants()
providers._get_local_constants = lambda: _NO_LITERALS


FLOW_FIXTURES = {"flow", "flow_program", "pip_flow", "each_flow"}
SLOW_FIXTURES = {"data", "slurm", *FLOW_FIXTURES}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """On a Python for which OPM has no build, a test that fails for lack of it is skipped."""
    report = yield
    may_skip = report.failed and not (find_spec("opm") or os.environ.get("SURROWELL_NO_SKIPS"))
    if may_skip and re.search("needs the opm package|No module named 'opm'", report.longreprtext):
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, "opm is not installed")
    return report


@pytest.fixture(autouse=True)
def _unpainted_reports(request, monkeypatch):
    """A report's plots are made, but painting them is most of the time of a small run.

    The tests of the reports and of the manual paint them, and so does every command line.
    """
    if request.path.parent.name != "reports" and request.path.name != "test_docs.py":
        from matplotlib.figure import Figure  # only after NumPy has been held to one thread

        unpainted = type("Unpainted", (Figure,), {"savefig": lambda *_, **__: None})
        monkeypatch.setattr("surrowell.reports.page.Figure", unpainted)


@pytest.fixture(autouse=True)
def _unrefined_references(monkeypatch):
    """The many comparisons with Flow at "fine" hold without its extra steps for injected gas."""
    monkeypatch.setattr("surrowell.simulators.base.GAS_REFINEMENT", 1)


@pytest.fixture(autouse=True)
def _flow_only_on_request(request, monkeypatch):
    """In a test that requests no Flow, a study finds none to verify the built-in simulator with."""
    if not FLOW_FIXTURES.intersection(request.fixturenames):
        from surrowell import InputError

        def require_reader():
            raise InputError("the test requests no Flow")

        monkeypatch.setattr("surrowell.study.simulator_selection.require_reader", require_reader)


@pytest.fixture
def quick_guide(monkeypatch):
    """A guide simulates scores of plans. Where its accuracy is beside the point, few steps do."""
    from surrowell.simulators.builtin.step_lengths import LEVELS, WITH_GAS

    for levels in (LEVELS, WITH_GAS):
        monkeypatch.setitem(levels, "default", LEVELS["coarse"]._replace(steps=2))


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["SURROWELL_CACHE"] = str(tmp_path_factory.mktemp("cache"))


def _lacking(reason):
    (pytest.fail if os.environ.get("SURROWELL_NO_SKIPS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public models."""
    folder = os.environ.get("SURROWELL_DATA")
    if not folder:
        _lacking("SURROWELL_DATA does not name the public models")
    return Path(folder).absolute()


@pytest.fixture
def simulations(monkeypatch):
    """The plans that the built-in simulator is given."""
    from surrowell.simulators import BuiltinSimulator

    plans, run = [], BuiltinSimulator.run
    monkeypatch.setattr(
        BuiltinSimulator, "run", lambda self, plan, **k: plans.append(plan) or run(self, plan, **k)
    )
    return plans


def _needs_flow(choice):
    from surrowell.simulators.flow.program import wheel_version

    has = {"system": shutil.which("flow"), "pip": wheel_version()}
    if not (any(has.values()) if choice == "auto" else has[choice]):
        _lacking(f"OPM Flow ({choice}) is not installed")
    return choice


@pytest.fixture
def slurm(tmp_path_factory):
    from tests.slurm import running_slurm

    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch"))):
        _lacking("Slurm is not installed")
    with running_slurm(tmp_path_factory.mktemp("slurm")):
        yield


@pytest.fixture(scope="session")
def flow():
    """Either Flow: the newest that is installed."""
    return _needs_flow("auto")


@pytest.fixture(scope="session")
def flow_program():
    return _needs_flow("system")


@pytest.fixture(scope="session")
def pip_flow():
    return _needs_flow("pip")


@pytest.fixture(scope="session", params=["system", "pip"])
def each_flow(request):
    return _needs_flow(request.param)
