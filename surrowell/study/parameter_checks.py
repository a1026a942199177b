"""Trying a study's parameters in its deck, before anything is simulated."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import partial
from importlib.util import find_spec
from itertools import chain

from surrowell.deck.changes import Reach, changed_keywords, mentions, reach_of
from surrowell.deck.opm_parser import parsed
from surrowell.deck.syntax import Keyword
from surrowell.deck.template import FilledDeck, check_filled
from surrowell.deck.text import DeckText
from surrowell.deck.times import keywords_by_time
from surrowell.errors import InputError, without_warnings
from surrowell.field.variables.parameters import ParameterLayout
from surrowell.study.spec import StudySpec

# A study is read once on these.
_FIXED = "DIMENS|START|METRIC|FIELD|OIL|WATER|GAS"
# New wells are placed and paid for on one grid.
_GEOMETRY = "D[XYZ]V?|TOPS|COORD|ZCORN|ACTNUM|MAPAXES|GDFILE"


def generate_trial_decks(usual: FilledDeck, parameters: ParameterLayout) -> Iterator[FilledDeck]:
    """The decks at the ends of the ranges, and one for each file that a parameter selects."""
    trials = parameters.trials()
    variants = (each for each in usual.template.variants[1:] if each not in trials)
    for values in (*trials, *variants):
        with without_warnings():
            deck = usual.template.filled(values)
        yield deck


def widest_reach(usual: FilledDeck, parameters: ParameterLayout, start: float) -> Reach:
    return max(reach_of(usual, deck, start) for deck in generate_trial_decks(usual, parameters))


def check_parameters(spec: StudySpec, usual: FilledDeck) -> None:
    generate_decks = partial(generate_trial_decks, usual, ParameterLayout(spec.parameters))
    item_error = ""
    for deck in generate_decks():
        check_filled(deck, spec.parameters)
        _check_changes(spec, usual, deck)
        item_error = item_error or _find_item_error(usual, deck, generate_decks())
    for name in (name for name in spec.parameters if name not in usual.template.used):
        alike = get_close_matches(name, sorted(usual.template.used), n=1)
        hint = f"; it has <{alike[0]}>" if alike else ""
        raise InputError(f"parameters.{name}: the deck has no <{name}>, outside comments{hint}")
    if item_error:
        hint = ". For a whole number, give the parameter integer = true" * ("integer" in item_error)
        raise InputError(f"a value of the parameters does not suit the deck: {item_error}{hint}")


def _check_changes(spec: StudySpec, usual: DeckText, deck: DeckText) -> None:
    has_new_wells = any(not well.existing for well in spec.wells)
    model = deck.split_at("PROPS")[0]
    for keyword in changed_keywords(usual, model):
        if keyword.name in _FIXED.split("|"):
            raise InputError(f"{keyword.place}: a parameter cannot change {keyword.name}")
        if has_new_wells and mentions(keyword, _GEOMETRY):
            raise InputError(
                f"{keyword.place}: a parameter changes the grid's shape, on which the study's new "
                "wells are placed. Give it a fixed value, or leave out the new wells"
            )
    origin = usual.origin or deck.origin
    if origin and reach_of(usual, deck, origin.time) >= Reach.PAST:
        keyword, *_ = *changed_keywords(usual, deck), origin
        raise InputError(
            f"{keyword.place}: a parameter changes the model or its "
            "history, but the deck's RESTART would begin every plan from the same state"
        )
    has_length = spec.schedule.days or isinstance(spec.schedule.steps, list)
    if not has_length and max(keywords_by_time(usual)) != max(keywords_by_time(deck)):
        raise InputError("a parameter changes when the deck's schedule ends, so set schedule.days")


def _find_item_error(usual: DeckText, deck: DeckText, trial_decks: Iterable[DeckText]) -> str:
    """The keywords that change are parsed alone, which is quick but may fail for any values."""
    if not find_spec("opm"):
        return ""
    changed = changed_keywords(usual, deck.split_at("GRID")[1])
    places = {keyword.place for keyword in changed}
    others = ([k for k in other if k.place in places] for other in chain([usual], trial_decks))
    error = _fault(usual, changed)
    return error if error and not all(_fault(usual, each) for each in others) else ""


def _fault(deck: DeckText, keywords: list[Keyword]) -> str:
    sizes = deck.split_at("GRID")[0]
    try:
        with parsed(sizes.holding([*sizes, *keywords]), strictly=False):
            return ""
    except InputError as error:
        return str(error)
