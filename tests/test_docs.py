"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib
from pathlib import Path

import pytest

import surrowell as sw
from experiments.pictures import follow
from surrowell.field.variables.controls import OUR_CONTROLS
from surrowell.field.variables.values import Table
from surrowell.study.gallery import examples
from surrowell.study.spec import StudySpec
from tests.fields import field_deck, own_wells, plain_oil
from tests.helpers import study_with

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def tutorial(reader, usual, shorter):
    text = (ROOT / "docs" / f"tutorial-{reader}.md").read_text()
    assert text.count(usual) == 1
    return text.replace(usual, shorter)


def test_the_engineers_tutorial(flow, tmp_path, capfd):
    follow(tutorial("engineer", "budget = 60\n", "budget = 6\n"), tmp_path)
    shown, run = capfd.readouterr().out, sw.load_run(tmp_path / "runs/dome")
    assert all(figure in shown for figure in ("12, of which", "7.451 million", "195 bar"))
    in_flow = run.assessment.confirmation
    assert in_flow.npv == pytest.approx(run.npv, rel=0.05)
    assert run.npv > run.baseline["npv"]

    deck = (tmp_path / "DOME.DATA").read_text()
    start, history = deck[: deck.index("\nSCHEDULE")], deck[: deck.rindex("WCONPROD")]
    include = f"\nSCHEDULE\nINCLUDE\n '{tmp_path}/runs/dome/best_schedule.inc' /\nEND\n"
    whole = plain_oil(tmp_path, start.replace("3 5 1 3 /", "5 30 3 5 /") + include, flow)
    assert whole - plain_oil(tmp_path, history, flow) == pytest.approx(in_flow.oil, rel=0.02)


@pytest.mark.slow
def test_the_researchers_tutorial(tmp_path):
    names = follow(tutorial("researcher", "seeds = 60, 8", "seeds = 26, 1"), tmp_path)
    assert set(names["result"].history["stage"]) == {"initial", "prescreening", "local search"}
    assert names["comparison"].summary["method"].iloc[0] == "with features"
    assert all(
        (tmp_path / name).exists() for name in ("one-run.png", "ablation.png", "own-method.png")
    )
    assert len(names["results"].summary) == 12


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and "tutorial" not in page.name],
    ids=lambda page: page.name,
)
@pytest.mark.filterwarnings("ignore::scipy.stats.ConstantInputWarning")
@pytest.mark.slow
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {"__name__": "example"})
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_study_file_example_runs_with_a_report(tmp_path):
    (text,) = blocks(ROOT / "docs" / "study-file.md", "toml")
    result = sw.load_study(tomllib.loads(text)).run(budget=3, out=tmp_path)
    assert sw.load_study(tmp_path / "best.toml").simulate().npv == result.npv


def test_the_brownfield_example_runs_with_a_report(flow, tmp_path):
    text, removal, conversion, new_well, _ = blocks(ROOT / "docs" / "brownfield.md", "toml")
    (tmp_path / "CASE.DATA").write_text(field_deck(own_wells() + "TSTEP\n 366 /\n"))
    (tmp_path / "study.toml").write_text(text.replace('"P*"', '"P1"') + conversion)
    tables = tomllib.loads(text) | {"wells": tomllib.loads(removal + new_well)["wells"]}
    tables["reservoir"]["deck"] = str(tmp_path / "CASE.DATA")
    assert [well.name for well in sw.load_study(tables).spec.wells] == ["P1", "INFILL"]
    result = sw.load_study(tmp_path / "study.toml").run(budget=2, out=tmp_path / "run")
    assert sw.load_study(tmp_path / "run" / "best.toml").simulate().npv == result.npv


@pytest.mark.slow
def test_the_ablation_example_runs():
    (text,) = blocks(ROOT / "docs" / "comparing.md", "toml")
    assert (
        len(sw.compare(sw.load_study(study_with(**tomllib.loads(text))), seeds=1, budget=2).methods)
        == 7
    )


def test_every_study_key_is_documented():
    def tables(kind):
        return [kind, *(table for child in kind.__subclasses__() for table in tables(child))]

    pages = "study-file.md", "prices.md", "comparing.md"
    text = "".join((ROOT / "docs" / name).read_text() for name in pages)
    # Prose does not count: a key must be shown as code, in a table, a heading or an example.
    shown = re.findall(r"`([^`]*)`", " ".join(re.findall(r"^[|#].*", text, re.M)))
    documented = set(re.findall(r"\w+", " ".join(shown)))
    for toml in re.findall(r"^```toml\n(.*?)^```", text, re.M | re.S):
        documented.update(re.findall(r"(\w+)(?= =|\])", re.sub(r"#.*", "", toml)))
    assert StudySpec in tables(Table)
    keys = {key for table in tables(Table) for key in table.model_fields}
    assert not keys.union(kind.key for kind in OUR_CONTROLS) - documented


def test_the_gallery_lists_every_example():
    listed = re.findall(r"^\| \[`([\w-]+)`\]", (ROOT / "docs" / "gallery.md").read_text(), re.M)
    assert sorted(listed) == sorted(examples())


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
