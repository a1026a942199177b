"""An exception in mid-search loses no finished evaluation."""

import pickle
import sys
import threading
import time

import pytest
from joblib import parallel_config
from scipy.optimize import LinearConstraint
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR

import surrowell as sw
from surrowell.errors import SurrowellError
from surrowell.search.runner import Interrupted
from surrowell.search.storage.journal import Journal
from tests.helpers import line_count, sphere, study_with

BOX = [(-5, 5)] * 2


class Broken(SVR):
    def fit(self, X, y):
        raise ZeroDivisionError("a slip")


BROKEN = sw.GDDE(regressor=Broken(), prescreening=False, n_initial=4)


def test_a_surrogates_error_carries_the_result():
    with pytest.raises(ZeroDivisionError) as raised:
        sw.minimize(sphere, BOX, BROKEN, 9)
    result = raised.value.result
    assert result.history.equals(sw.minimize(sphere, BOX, BROKEN, 4).history)
    assert result.stop_reason == "stopped by ZeroDivisionError: a slip"


def test_a_callback_that_exits_loses_no_waiting_result(tmp_path):
    called = threading.Event()

    def fun(x):
        return called.wait(20) if x[0] == 4 else 0

    def leave(_):
        called.set()
        time.sleep(0.3)
        sys.exit()

    options = {"x0": [[3, 0], [4, 0]], "n_jobs": 2, "run_dir": tmp_path, "callback": leave}
    with parallel_config("threading"), pytest.raises(SystemExit) as raised:
        sw.minimize(fun, BOX, "random", 8, **options)
    assert raised.value.result.nfev == line_count(tmp_path / "journal.jsonl") - 1 == 2


def test_an_error_that_cannot_take_a_result_is_the_cause_of_one_that_does():
    class SealedError(Exception):
        result = property(lambda _: None)

    def fail(_):
        raise SealedError

    with pytest.raises(SurrowellError, match="SealedError") as raised:
        sw.minimize(sphere, BOX, "random", 3, callback=fail)
    assert raised.value.result.nfev == 1


def test_ask_and_tell_ends_with_the_error_as_its_reason():
    search = BROKEN.start(BOX, batch_size=4)
    search.tell(search.ask(), [1, 2, 3, 4])
    with pytest.raises(ZeroDivisionError) as raised:
        search.ask()
    assert raised.value.result.nfev == 4
    assert search.done
    assert "a slip" in search.result().stop_reason


def test_a_neighbourhood_too_small_for_the_regressor_is_named():
    method = sw.GDDE(regressor=KNeighborsRegressor(8), prescreening=False, n_local=10)
    with pytest.raises(ValueError, match="n_neighbors") as raised:
        sw.minimize(sphere, BOX, method, 30, batch_size=2)
    assert "fitted to only 7 points" in raised.value.__notes__[0]


def test_a_study_and_a_comparison_keep_their_simulations():
    study = sw.load_study(study_with(compare={"shared_start": 0}))
    with pytest.raises(ZeroDivisionError) as raised:
        study.run(BROKEN, 5, report=False)
    assert raised.value.result.nfev == 4
    with pytest.raises(ZeroDivisionError) as raised:
        sw.compare(study, {"whole": "random", "broken": BROKEN}, 1, 5)
    assert raised.value.result.runs["simulations"].tolist() == [5, 4]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"constraints": LinearConstraint([1, 1, 1], ub=5)}, "3 columns, for 2 variables"),
        ({"x0": [[1, 1], [2]]}, "x0 should be rows of 2 numbers"),
        ({"x0": [[1, 1], [2]], "y0": [1, 2]}, "x0 should be rows of 2 numbers"),
        ({"n_jobs": "2"}, "the number of jobs"),
        ({"callback": 3}, "callback should be a function"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(options, cause):
    with pytest.raises(sw.InputError, match=cause):
        sw.minimize(pytest.fail, BOX, "random", 3, **options)


def test_a_batch_names_realizations_only_in_a_method_that_samples_them():
    class Unaware(sw.Method):
        def propose(self, context):
            yield sw.Batch(context.rng.random((1, 2)), realizations=[0])

    with pytest.raises(sw.InputError, match="samples_realizations"):
        sw.minimize(sphere, BOX, Unaware(), 3)


def test_an_interruption_can_leave_a_worker():
    assert pickle.loads(pickle.dumps(Interrupted("so far"))).result == "so far"


def test_a_line_added_before_resuming_is_kept_and_a_torn_one_is_not(tmp_path):
    sw.minimize(sphere, BOX, "random", 2, run_dir=tmp_path)
    with (tmp_path / "journal.jsonl").open("a") as file:
        file.write('{"number": 2, "x"')
    journal = Journal(tmp_path)
    journal.append(journal.entries[0])
    journal.resume()
    assert len(Journal(tmp_path).entries) == 3
