import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrowell as sw
from surrowell.study.reading import read_toml, validate
from surrowell.study.spec import StudySpec
from tests.helpers import write_small_deck

TEXT = """\
[reservoir]
deck = "decks/SMALL.DATA"

[schedule]
days = 700
steps = 2

[economics]
oil_price = 80.5
discount_rate = 0.1

[[wells]]
name = "P"
type = "producer"
i = 2
j = 3
bhp = [200, 180]

[search]
budget = 5
"""


@pytest.fixture
def save(tmp_path):
    (tmp_path / "decks").mkdir()
    write_small_deck(tmp_path / "decks")

    def save(content):
        path = tmp_path / "my study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        f"# caf\u00e9 \u2013 80 \u20ac\n{TEXT}".encode("cp1252"),
        TEXT.replace("decks/", ".\\decks\\"),
        TEXT.replace("decks/", "decks\\\\"),
        TEXT.replace("decks/SMALL.DATA", "Decks/small.data"),
        TEXT.replace('"producer"', '" Producer "').replace("steps = 2", "steps\u00a0= 2.0"),
    ],
    ids=range(7),
)
def test_studies_as_people_save_them(save, content):
    assert sw.load_study(save(content)).simulate().npv == sw.load_study(save(TEXT)).simulate().npv


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "oil_price",
            "oil_prize",
            "economics.oil_prize is not a known key. Did you mean oil_price?",
        ),
        ("[economics]", "[Economics]", "Did you mean economics?"),
        ("steps = 2", "steps = 2\nbudget = 9", "It belongs under [search]"),
        ("i = 2", "i = { min = 5, max = 2 }", "wells (P).i: min (5) is above max (2)"),
        ("i = 2", "i = { low = 1, max = 2 }", "the keys min and max"),
        ("i = 2", "i = 0", "wells (P).i: should be at least 1"),
        (
            "0.1",
            "10",
            "economics.discount_rate: should be a fraction from 0 to below 1; for 10% write 0.1",
        ),
        ("[200, 180]", "[200]", "wells (P).bhp: the list has 1 values but schedule.steps is 2"),
        ("80.5", "80,5", "`oil_price = 80,5`: write decimals with a point"),
        ("80.5", '"80,5"', "economics.oil_price: '80,5' has a comma"),
        ("80.5", "nan", "should be a number"),
        ("0.1", "10%", "without a unit"),
        ('"producer"', "producer", "put text in quotes"),
        ('"producer"', '"prod"', "wells (P).type: should be 'producer', 'injector' or 'either'"),
        ("[[wells]]", "[wells]", "double brackets"),
        ("bhp = [200, 180]", "", "wells (P): needs a rate, a bhp or both"),
        ("days = 700", "", "schedule.days is missing"),
        ("SMALL", "BIG", "reservoir.deck: there is no file"),
        ('"P"', '"=P"', "cannot hold the well name"),
        ('"P"', '"a/b"', "cannot hold the well name"),
        ('"P"', '"<script>"', "cannot hold the well name"),
        ("i = 2", "count = 1000000", "count: should be less than or equal to 500"),
        ("budget = 5", "budget = 1e12", "search.budget: should be less than"),
        ("budget = 5", 'method = "gde"', "Did you mean 'gdde'?"),
        ("budget = 5", 'method = "gdde"\nparameters.regressor = "os.system"', "not an estimator"),
        (
            "budget = 5",
            'method = "gdde"\nparameters.regressor = { name = "SVR", c = 1 }',
            "SVR has no parameter c",
        ),
        ("budget = 5", 'method = "de"\nparameters.mutaton = 1', "Did you mean mutation?"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_and_the_fix(save, old, new, message):
    with pytest.raises(sw.InputError, match=re.escape(message)) as raised:
        sw.load_study(save(TEXT.replace(old, new)))
    assert "my study.toml" in str(raised.value)
    assert "\n" not in str(raised.value)


def test_estimators_are_named_as_data(save):
    parameters = """method = "gdde"
    [search.parameters]
    classifier = ["StandardScaler", { name = "SVC", C = 10 }]
    regressor = { name = "GaussianProcess", kernel = { name = "Matern", nu = 1.5 } }
    optimizer = { name = "pso", neighborhood = "ring" }
    """
    study = sw.load_study(save(TEXT + parameters))
    found = study.method().get_params()
    assert (found["classifier__svc__C"], found["regressor__kernel__nu"]) == (10, 1.5)
    assert found["optimizer__neighborhood"] == "ring"
    assert repr(study.method("de")) == "DE()"


VALUES = [
    '"a\\b"',
    "'x'",
    "-1",
    "0",
    "1e400",
    "true",
    "[]",
    "[[1]]",
    "{}",
    "{min=1,max=2}",
    "[{a=1}]",
    "2020-01-01",
    "9" * 400,
]
KEYS = "name type count i top rate bhp heel segments allowed as_producer wells reservoir".split()
KEYS += "schedule search realizations parameters command".split()


@given(
    st.lists(
        st.tuples(
            st.integers(0, 20), st.sampled_from(KEYS), st.sampled_from(VALUES) | st.text(max_size=5)
        ),
        max_size=2,
    )
)
def test_mangled_studies_are_read_or_refused(tmp_path_factory, changes):
    lines = TEXT.splitlines()
    for at, key, value in changes:
        lines[at % len(lines)] = f"{key} = {value}"
    path = tmp_path_factory.mktemp("fuzz") / "a.toml"
    path.write_text("\n".join(lines))
    with contextlib.suppress(sw.InputError):
        spec = validate(StudySpec, read_toml(path), path)
        assert StudySpec.model_validate(spec.as_data()) == spec
