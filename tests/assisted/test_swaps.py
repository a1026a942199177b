"""A swap changes one estimator and nothing else, and a part that is off is off everywhere.

These tests use only public names.
"""

from collections import defaultdict

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import BayesianRidge, GammaRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC, SVR

import surrowell as sw
from surrowell.surrogates import GaussianProcess, RBFRegressor
from tests.assisted.scenes import BRIEF
from tests.helpers import sphere, study_with, write_small_deck, write_study

ONE, FOUR = ({"generated": {"nx": 8, "ny": 6, "realizations": count}} for count in (1, 4))
PLACED = [BRIEF["wells"][0] | {"i": 1, "j": 1}, BRIEF["wells"][1] | {"i": 8, "j": 6}]
# The tables of each kind of study, and a budget that reaches past its starting design.
STUDIES = {
    "placement": ({"reservoir": ONE}, 12),
    "controls": ({"reservoir": ONE, "wells": PLACED}, 6),
    "ensemble": ({"reservoir": FOUR}, 16),
    "ensemble of controls": ({"reservoir": FOUR, "wells": PLACED}, 16),
    "guided": (
        {"reservoir": {"deck": "SMALL.DATA", "simulator": "flow"}, "search": {"guide": "builtin"}},
        1,
    ),
    "limit": ({"reservoir": ONE, "constraints": {"max_well_rate": 25}}, 12),
    "front": ({"reservoir": ONE, "objective": {"maximize": ["npv", "-injected"]}}, 13),
}
QUICK = {"scouting": False, "restarts": False}
GUIDED = pytest.param("guided", marks=pytest.mark.slow)


@pytest.fixture
def fits(monkeypatch):
    """Every table that these estimators are fitted to, by their class."""
    tables = defaultdict(list)

    def watch(kind):
        def fit(self, X, y, usual=kind.fit):
            tables[kind].append(np.array(X))
            return usual(self, X, y)

        monkeypatch.setattr(kind, "fit", fit)

    for kind in (GaussianProcess, RBFRegressor, BayesianRidge, SVR, ExtraTreesRegressor):
        watch(kind)
    return tables


@pytest.fixture
def load(request, tmp_path):
    """Write a study file of some kind, and load it."""

    def load(kind, budget=None, **search):
        tables, usual = STUDIES[kind]
        if kind == "guided":
            request.getfixturevalue("flow")
            request.getfixturevalue("quick_guide")
            write_small_deck(tmp_path)
        search = {"method": "auto", "budget": budget or usual} | tables.get("search", {}) | search
        return sw.load_study(write_study(tmp_path, **BRIEF | tables | {"search": search}))

    return load


def stages(study, method=None):
    return study.run(method, report=False).history["stage"].tolist()


@pytest.mark.parametrize("kind", ["placement", "controls", "ensemble", "front", GUIDED])
def test_another_regressor_goes_through_the_same_stages_and_sees_the_same(kind, load, fits):
    study = load(kind)
    usual = stages(study, sw.Auto(ensemble_regressor=SVR()))
    first_table = fits.pop(GaussianProcess)[0]
    assert stages(study, sw.Auto(BayesianRidge(), ensemble_regressor=SVR())) == usual
    assert usual == stages(study, sw.Auto()) if kind == "ensemble" else GaussianProcess not in fits
    np.testing.assert_array_equal(fits[BayesianRidge][0], first_table)


def test_on_a_plain_function_the_rbfs_still_take_their_turns(fits):
    swapped = sw.minimize(sphere, [(0, 1)] * 2, sw.Auto(ExtraTreesRegressor(3)), 11).history
    assert set(fits) == {ExtraTreesRegressor, RBFRegressor}
    usual = sw.minimize(sphere, [(0, 1)] * 2, sw.Auto(), 11).history
    assert swapped["stage"].equals(usual["stage"])
    assert swapped[:9].equals(usual[:9])  # its seed takes nothing from the run's random numbers


def test_naming_the_default_regressor_changes_nothing(load):
    study = load("placement")
    usual, named = (study.run(sw.Auto(r), report=False) for r in (None, GaussianProcess()))
    assert named.history.equals(usual.history)


@pytest.mark.parametrize("source", ["python", "file"])
@pytest.mark.parametrize(
    ("kind", "budget", "method", "parameters", "slot", "others"),
    [
        ("ensemble", 16, sw.Auto, QUICK, "ensemble_regressor", {GaussianProcess}),
        ("ensemble", 8, sw.GDDE, {}, "ensemble_regressor", set()),
        ("ensemble", 8, sw.LmmCMAES, {}, "ensemble_regressor", set()),
        pytest.param(
            "guided", 2, sw.GDDE, {}, "guide_regressor", {RBFRegressor}, marks=pytest.mark.slow
        ),
        ("limit", 9, sw.Auto, {"features": False, "rbf_search": False, "n_initial": 8},
         "limit_regressor", {GaussianProcess}),
        ("limit", 8, sw.GDDE, {"n_initial": 6}, "limit_regressor", {RBFRegressor}),
        ("limit", 12, sw.LmmCMAES, {"n_initial": 6}, "limit_regressor", set()),
        ("front", 12, sw.Auto, {"scouting": False}, "front_regressor", {GaussianProcess}),
        ("front", 8, sw.GDDE, {"n_initial": 6}, "front_regressor", set()),
    ],
)  # fmt: skip
def test_each_learned_part_has_a_slot(
    kind, budget, method, parameters, slot, others, source, load, fits
):
    if source == "python":
        stages(load(kind, budget), method(**parameters, **{slot: SVR()}))
    else:
        name = {sw.Auto: "auto", sw.GDDE: "gdde", sw.LmmCMAES: "lmm-cma-es"}[method]
        stages(load(kind, budget, method=name, parameters=parameters | {slot: "SVR"}))
    assert set(fits) == {SVR} | others


def test_nested_parameters_reach_the_default_of_every_slot():
    method = sw.GDDE().set_params(
        regressor=SVR(), front_regressor__C=3, limit_regressor__tail="quadratic"
    )
    assert (method.regressor.C, method.front_regressor.C) == (1, 3)
    assert (method.limit_regressor.kernel, method.limit_regressor.tail) == ("cubic", "quadratic")


def tables_of_every_part(study, fits, **switches):
    """The last that auto's own surrogate saw, and the last of the ensemble's or the guide's."""
    is_guided = study.spec.search.guide == "builtin"
    slot = "guide_regressor" if is_guided else "ensemble_regressor"
    stages(study, sw.Auto(BayesianRidge(), **{slot: SVR()}, **QUICK, **switches))
    return fits[BayesianRidge][-1], fits[SVR][-1]


@pytest.mark.parametrize("kind", ["ensemble", "ensemble of controls", GUIDED])
def test_without_features_every_part_sees_the_coordinates(kind, load, fits, monkeypatch):
    monkeypatch.setattr(sw.WellFeatures, "__init__", lambda *_, **__: pytest.fail("features"))
    study = load(kind, 2 if kind == "guided" else None)
    own, wrappers = tables_of_every_part(study, fits, features=False, rbf_search=False)
    size = len(study.problem.names)
    assert (own.shape[1], wrappers.shape[1]) == (size, size + (kind != "guided"))


@pytest.mark.parametrize("kind", ["ensemble", GUIDED])
def test_a_group_of_features_that_is_left_out_is_seen_by_no_part(kind, load, fits):
    study = load(kind, 2 if kind == "guided" else None)
    features = sw.WellFeatures(study.problem, ["flow"])
    tables = tables_of_every_part(study, fits, features=features)
    assert [table.shape[1] for table in tables] == [5 + (kind != "guided")] * 2


def test_some_groups_of_features_still_make_a_control_search(load, fits):
    study = load("controls")
    for groups in (["flow", "controls"], ["flow"]):
        method = sw.Auto(features=sw.WellFeatures(study.problem, groups))
        assert "control search" in stages(study, method)
    assert fits[GaussianProcess][0].shape[1] == fits[GaussianProcess][-1].shape[1] + 3


class FirstThree(sw.WellFeatures):
    def transform(self, X):
        return super().transform(X)[:, :3]


@pytest.mark.parametrize("make", [FirstThree, lambda _: FunctionTransformer(lambda X: X[:, :3])])
def test_a_transformer_of_ones_own_is_seen_by_every_part(make, load, fits):
    study = load("ensemble")
    tables = tables_of_every_part(study, fits, features=make(study.problem))
    assert [table.shape[1] for table in tables] == [3 + 1] * 2


@pytest.mark.parametrize("calibration", [True, False])
@pytest.mark.parametrize("kind", ["ensemble", "ensemble of controls"])
def test_all_parts_share_one_calibration_or_none(kind, calibration, load, fits):
    own, ensembles = tables_of_every_part(load(kind), fits, calibration=calibration)
    first_rows = [table[0] for table in fits[SVR]]  # of the first plan, at each fit
    assert len(np.unique(first_rows, axis=0)) == 1 + calibration
    np.testing.assert_allclose(own[0], ensembles[0], atol=1e-5)


@pytest.mark.parametrize("calibration", [True, False])
def test_the_guides_error_sees_calibrated_features_only_if_auto_does(flow, calibration, load, fits):
    study = load("guided", 2)
    result = study.run(
        sw.Auto(guide_regressor=SVR(), calibration=calibration, **QUICK), report=False
    )
    plan = result.history[study.problem.names][:1].to_numpy()
    uncalibrated = sw.WellFeatures(study.problem, inputs="x").fit_transform(plan)
    assert np.allclose(fits[SVR][0], uncalibrated, atol=1e-4) != calibration


@pytest.mark.parametrize(("control_search", "periods"), [(True, 2), (False, 1)])
def test_without_the_control_search_no_part_learns_by_period(control_search, periods, load, fits):
    study = load("ensemble of controls")
    own, _ = tables_of_every_part(study, fits, control_search=control_search)
    assert (len(own), len(fits[SVR][0])) == (12 * periods, 4 * periods)


@pytest.mark.parametrize(
    "slot", [f"{part}regressor" for part in ("", "ensemble_", "guide_", "limit_", "front_")]
)
@pytest.mark.parametrize(
    ("estimator", "message"),
    [(SVC(), " should be a scikit-learn regressor"), (SVR(C=-1), ": .*'C'")],
)
def test_an_estimator_that_cannot_serve_is_refused_by_its_slot(slot, estimator, message):
    with pytest.raises(sw.InputError, match=f"^{slot}{message}"):
        sw.minimize(pytest.fail, [(0, 1)], sw.Auto(**{slot: estimator}))


@pytest.mark.parametrize("slot", ["regressor", "ensemble_regressor", "guide_regressor"])
def test_features_of_features_are_refused(slot, simulations):
    study = sw.load_study(study_with())
    with pytest.raises(sw.InputError, match=rf"\b{slot} .*features"):
        study.run(sw.Auto(**{slot: make_pipeline(sw.WellFeatures(study.problem), SVR())}))
    assert not simulations


def test_a_fit_that_fails_names_its_slot(load):
    method = sw.Auto(ensemble_regressor=GammaRegressor())
    with pytest.raises(ValueError, match="The ensemble_regressor failed to fit"):
        stages(load("ensemble"), method)


@pytest.mark.parametrize(
    ("kind", "parameters", "remark"),
    [
        ("placement", {"ensemble_regressor": SVR()}, "ensemble_regressor is not used"),
        ("placement", {"guide_regressor": SVR()}, "guide_regressor is not used"),
        ("controls", {"features": False}, "there is no control search"),
    ],
)
def test_a_part_that_a_search_goes_without_is_warned_of(kind, parameters, remark, load, caplog):
    stages(load(kind, 5), sw.Auto(**parameters, n_initial=4, scouting=False))
    assert caplog.text.count(remark) == 1
