import gc
import pickle
import weakref
from operator import attrgetter, methodcaller

import cloudpickle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surrowell import shelf
from surrowell.errors import MachineError
from surrowell.shelf import OutOfReachError, Referrer, Shelf, Store, chosen, for_each, mapped

COMMON = np.arange(20_000.0)


class Model:
    def __init__(self, number):
        self.number, self.common, self.own = number, COMMON, COMMON + number + 1
        self.text, self.note = "é\udc80" * 50_000, None

    def keep(self, note):
        self.note = note


def shelf_of(folder, count=5):
    store = Store(folder)
    return Shelf(store, [store.put(Model(number)) for number in range(count)])


@given(st.sampled_from(["<f8", "f4", "?", "i2"]), st.sampled_from("CF"), st.integers(1, 2))
def test_an_array_comes_back_as_it_was_and_can_be_written_to(tmp_path_factory, kind, order, step):
    store = Store(tmp_path_factory.mktemp("shelf"))
    array = np.asarray(np.arange(300_000).reshape(600, -1) % 7, kind, order)[::step]
    first, same, twin = store.get(store.put([array, array, array.copy()]))
    assert np.array_equal(first, array) and first.dtype == array.dtype and same is first
    first[:] = 0
    assert np.array_equal(twin, array)


def test_what_items_have_in_common_is_stored_once(tmp_path):
    models = shelf_of(tmp_path)
    stored = sum(file.stat().st_size for file in tmp_path.iterdir())
    assert stored == pytest.approx(6 * COMMON.nbytes + 250_000, rel=0.01)
    assert [each.own[0] for each in models] == [1, 2, 3, 4, 5] and models[-1].text == Model(0).text


def test_only_the_first_and_the_latest_are_held_with_what_was_made_of_them(tmp_path, monkeypatch):
    monkeypatch.setattr(shelf, "HELD_BYTES", 0)
    models = shelf_of(tmp_path)
    doubled = mapped(lambda model: 2 * model.own, models)
    seen = [weakref.ref(doubled[number]) for number in range(5)]
    gc.collect()
    assert [each() is not None for each in seen] == [True, False, False, False, True]
    assert doubled[4] is seen[4]() and doubled[2][0] == 6


def test_a_pickle_stands_alone_and_a_reference_is_small(tmp_path):
    models = chosen(shelf_of(tmp_path), [1, 3])
    for_each(models, methodcaller("keep", "told"))
    both = models, mapped(attrgetter("number"), models), models[0]
    whole, reference = cloudpickle.dumps(both), pickle.dumps(Referrer().pickled(both))
    assert len(reference) < 1000
    assert [each.note for each in pickle.loads(reference)[0]] == ["told"] * 2
    for file in tmp_path.iterdir():
        file.unlink()
    with pytest.raises(MachineError, match="cannot read a realization"):
        chosen(models, [1])[0]
    tmp_path.rmdir()
    with pytest.raises(OutOfReachError):
        pickle.loads(reference)
    again, numbers, _ = pickle.loads(whole)
    assert [each.note for each in again] == ["told"] * 2 and numbers == [1, 3]
