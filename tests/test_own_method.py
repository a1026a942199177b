"""A method that is written outside the package, with public names alone."""

import random
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
import pytest
from sklearn.svm import SVC

import surrowell as sw
from tests.helpers import sphere, study_with

BOX = [(-5, 5)] * 3


class Mine(sw.Method):
    def propose(self, context):
        while True:
            yield sw.Batch(context.rng.random((10, context.dimension)), "mine")


@dataclass
class Climber(sw.Method):
    step: float = 0.1

    def propose(self, context):
        best = (yield from context.first_population(10)).best()
        while True:
            around = context.rng.normal(best.points, self.step, (10, context.dimension))
            best = (best + (yield sw.Batch(around.tolist()))).best()


def yielding(*batches):
    class Given(sw.Method):
        def propose(self, context):
            for batch in batches:  # noqa: UP028  (a tuple cannot be sent the scores)
                yield batch

    return Given()


@pytest.mark.parametrize(
    "method", [Mine(), Climber(), sw.Prescreened(Climber(), SVC()), sw.Ranked(Mine())], ids=repr
)
def test_it_keeps_the_contract_alone_and_behind_a_screen(method):
    sw.check_method(method, budget=30)


@pytest.mark.slow
def test_it_runs_a_study_with_storage_and_workers(tmp_path):
    study, method = sw.load_study(study_with()), sw.Ranked(Climber(), n_initial=8)
    study.run(method, 14, batch_size=2, out=tmp_path)
    resumed = study.run(method, 18, jobs=2, out=tmp_path).history
    pd.testing.assert_frame_equal(resumed, study.run(method, 18, batch_size=2).history)
    assert "approximate ranking" in set(resumed["stage"])


class Unseeded(sw.Method):
    def propose(self, context):
        while True:
            yield sw.Batch([[random.random() for _ in range(context.dimension)]])


class Remembering(Mine):
    def propose(self, context):
        self.runs = getattr(self, "runs", 0) + 1
        return super().propose(context)


class Trusting(sw.Method):
    """It takes every value to be finite."""

    def propose(self, context):
        mean = np.full(context.dimension, 0.5)
        while True:
            scored = yield sw.Batch(context.rng.normal(mean, 0.1, (8, context.dimension)))
            with np.errstate(all="ignore"):
                weights = scored.values.max() - scored.values + 1
                mean = weights @ scored.points / weights.sum()


class Stuck(sw.Method):
    def propose(self, context):
        while True:
            yield sw.Batch(np.full((2, context.dimension), 0.5))


class Doubling(Mine):
    def __init__(self, size=5):
        self.size = 2 * size


@pytest.mark.parametrize(
    ("method", "check"),
    [
        (Unseeded(), "the_seed_decides_the_history: .*context.rng"),
        (Unseeded(), "resumes_to_the_same_history"),
        (Remembering(), "keeps_no_state: .*self.runs"),
        (Trusting(), "copes_with_failures: .*not finite"),
        (Stuck(), "proposes_new_points"),
        (Doubling(), "can_be_cloned"),
    ],
)
def test_the_checks_name_what_is_wrong(method, check):
    with pytest.raises(AssertionError, match=check):
        sw.check_method(method, budget=20)


@pytest.mark.parametrize("wrap", [lambda method: method, sw.Ranked])
@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (np.zeros((2, 3)), r"yield Batch\(points, stage\), not a ndarray"),
        (sw.Batch([0.1, 0.2, 0.3]), r"a row of 3 numbers for each point, not .* \(3,\)"),
        (sw.Batch(np.zeros((2, 4))), "a row of 3 numbers"),
        (sw.Batch([[0, np.nan, 0]]), "not finite"),
        (sw.Batch(np.zeros((2, 3)), ["one"]), "as many stages"),
    ],
)
def test_a_wrong_batch_is_refused(batch, message, wrap):
    with pytest.raises(sw.InputError, match=message):
        sw.minimize(sphere, BOX, wrap(yielding(batch)), 10)


def test_a_method_that_is_no_generator_is_refused():
    class Returning(sw.Method):
        def propose(self, context):
            return sw.Batch(np.zeros((2, 3)))

    with pytest.raises(sw.InputError, match=r"Returning\.propose should yield"):
        sw.minimize(sphere, BOX, Returning(), 10)


def test_a_method_may_simply_end():
    result = sw.minimize(sphere, BOX, yielding(sw.Batch([[0.6, 0.6, 7]])), 10)
    assert result.x == pytest.approx([1, 1, 5])
    assert (result.nfev, result.stop_reason) == (1, "the method ended")


def test_what_has_been_evaluated_is_a_copy():
    class Meddling(Mine):
        def propose(self, context):
            for batch in super().propose(context):
                assert np.all(context.evaluated.values > 0)
                context.evaluated.values[:] = -1
                yield batch

    assert sw.minimize(sphere, BOX, Meddling(), 30).nfev == 30


def test_hints_that_cannot_be_checked_are_left_alone():
    class Rule(Protocol):
        def __call__(self): ...

    class Hinted(Mine):
        def __init__(self, rule: Rule = print):
            self.rule = rule

    class Quoted(Mine):
        def __init__(self, rule: "Elsewhere" = None):  # noqa: F821, UP037
            self.rule = rule

    assert [sw.minimize(sphere, BOX, each(), 5).nfev for each in (Hinted, Quoted)] == [5, 5]
