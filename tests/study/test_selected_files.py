"""The run identity covers every file that a parameter can select."""

import hashlib
from itertools import product

import pytest

import surrowell as sw
from surrowell.deck.template import DeckTemplate
from surrowell.field.variables.parameters import FreeParameter, ParameterLayout
from surrowell.study.imported_files import imported_digest
from surrowell.study.reading import as_toml
from tests.helpers import FIXED_WELLS, PERMEABILITY, study_with, write_small_deck

INDEX = {"min": 1, "max": 6, "integer": True}
LETTER = {"choices": ["a", "b", "c"]}


def compute_digests(deck_path):
    layout = ParameterLayout({"N": FreeParameter(**INDEX), "L": FreeParameter(**LETTER)})
    nominal = DeckTemplate(deck_path).filled(layout.at(0.5))
    nominal.template.load_variants(nominal, layout.trials(), layout.domains)
    return nominal.fingerprint, imported_digest([nominal])


@pytest.mark.parametrize(
    ("keywords", "outer_text"),
    [
        ("INCLUDE\n '<L>/<N>.INC' /\n", ""),
        ("INCLUDE '<L>/<N>.INC' /\n", ""),
        ("IMPORT\n '<L>/<N>.INC' /\n", ""),
        ("PATHS\n 'DIR' '<L>' /\n/\nINCLUDE\n '$DIR/<N>.INC' /\n", ""),
        ("INCLUDE\n 'OUTER_<N>.INC' /\n", "INCLUDE\n '<L>/{index}.INC' /\n"),
        ("INCLUDE\n 'OUTER_<N>.INC' /\n", "GDFILE\n '<L>/{index}.INC' /\n"),
    ],
)
def test_an_edit_of_any_selectable_file_changes_a_digest(tmp_path, keywords, outer_text):
    deck_path, paths = write_small_deck(tmp_path, PERMEABILITY, keywords), []
    for letter, index in product(LETTER["choices"], range(1, 7)):
        (tmp_path / f"OUTER_{index}.INC").write_text(outer_text.format(index=index))
        paths.append(tmp_path / letter / f"{index}.INC")
        paths[-1].parent.mkdir(exist_ok=True)
        paths[-1].write_text(PERMEABILITY)
    digests = {compute_digests(deck_path), compute_digests(deck_path)}
    for path in paths:
        path.write_text("PERMX\n 96*1 /\n")
        digests.add(compute_digests(deck_path))
    assert len(digests) == 1 + len(paths)


def load_indexed_study(directory, **tables):
    tables = {"wells": FIXED_WELLS, "parameters": {"N": INDEX}, "schedule": {"days": 20}} | tables
    return sw.load_study(study_with(reservoir={"deck": str(directory / "SMALL.DATA")}, **tables))


@pytest.fixture
def directory(tmp_path):
    write_small_deck(tmp_path, PERMEABILITY, "INCLUDE\n '<N>.INC' /\n")
    for index in range(1, 8):
        (tmp_path / f"{index}.INC").write_text(f"PERMX\n 96*{index}0 /\n")
    return tmp_path


def test_the_fingerprint_of_a_fully_covered_study_is_that_of_earlier_releases(directory):
    study = load_indexed_study(directory, parameters={"N": {"choices": [1, 2, 3]}})
    names = "SMALL.DATA", "2.INC", "1.INC", "3.INC"
    text = "\n".join(" ".join((directory / name).read_text().split()) for name in names)
    deck_digest = hashlib.sha256(text.encode()).hexdigest()
    assert study.identity["deck"] == hashlib.sha256(deck_digest.encode()).hexdigest()


def test_a_file_that_appears_later_changes_the_identity(directory):
    (directory / "5.INC").rename(directory / "moved")
    before = load_indexed_study(directory).identity
    (directory / "moved").rename(directory / "5.INC")
    assert load_indexed_study(directory).identity != before


def test_every_selectable_file_is_checked_on_loading(directory):
    (directory / "5.INC").write_text("PERMX\n 96*<K> /\n")
    with pytest.raises(sw.InputError, match="<K> in PERMX has no value"):
        load_indexed_study(directory)
    assert load_indexed_study(directory, parameters={"N": INDEX, "K": {"min": 1, "max": 2}})
    with pytest.raises(sw.InputError, match="N can select 20,000 files"):
        (directory / "10000.INC").touch()
        load_indexed_study(directory, parameters={"N": INDEX | {"max": 20_000}})


def test_the_file_of_a_baseline_outside_the_ranges_is_covered(directory):
    baseline_path = directory / "baseline.toml"
    baseline_path.write_text(as_toml({"wells": FIXED_WELLS, "parameters": {"N": 7}}))

    def run_study():
        study = load_indexed_study(directory, search={"baseline": str(baseline_path)})
        return study.run(budget=1, out=directory / "run", report=False)

    assert run_study().npv == run_study().npv
    (directory / "7.INC").write_text(PERMEABILITY)
    with pytest.raises(sw.InputError, match="holds a different run"):
        run_study()
