"""A sample of ``python -m experiments.generated``, in which Flow 2026.04 is the judge."""

import pytest

from experiments.generated import trial
from experiments.generated.deck import generate

# Flow cannot finish the other decks among the first seeds, or the built-in simulator refuses them.
DECKS = sorted(set(range(30)) - {2, 3, 19, 25})
CASES = [
    *(("deck", seed) for seed in DECKS),
    *(("auto", seed) for seed in (2, 7)),
    *(("takeover", seed) for seed in range(7)),
    *(("takeover in Flow", seed) for seed in range(4)),
]
WARNED = {("deck", 7)}


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_a_generated_deck_gives_flows_volumes(pip_flow, monkeypatch, kind, seed):
    monkeypatch.setattr(trial, "TIME_LIMIT", 300)
    verdict = trial.judge(kind, seed)
    assert verdict.word == ("warned" if (kind, seed) in WARNED else "agrees"), verdict


def test_a_seed_always_gives_the_same_deck_and_a_feature_can_be_left_out():
    deck = generate(0)
    assert deck == generate(0) != generate(1)
    assert deck.features[-1] not in generate(0, deck.features[-1:]).features
