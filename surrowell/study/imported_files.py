"""The binary files that decks read. A deck's own fingerprint has only their names."""

import hashlib
from collections.abc import Iterable
from functools import cache

from surrowell.deck.files import BINARY_KEYWORDS
from surrowell.deck.template import FilledDeck
from surrowell.deck.text import DeckText
from surrowell.errors import InputError

# As a journal names it, and as a refusal does: "the ... changed".
IMPORTED = "data that IMPORT or GDFILE reads"


def imported_digest(decks: Iterable[DeckText]) -> str:
    """Of the files that any plan can open, as they are now. Empty if there are none."""
    digest_of = cache(_digest_of)  # realizations often share a grid
    digests = list[bytes]()
    for deck in decks:
        digests += map(digest_of, nominal_files := deck.external_files)
        if isinstance(deck, FilledDeck):
            template = deck.template
            digests += (digest_of(n) for n in template.external_files if n not in nominal_files)
            states = (each.state for each in template.origins.values() if each != deck.origin)
            digests += (hashlib.sha256(state).digest() for state in states)
    return hashlib.sha256(b"".join(digests)).hexdigest() if digests else ""


def compute_content_digest(deck: DeckText) -> str:
    """A digest of one model, which ignores its title, its summary and the paths of its files."""
    content = deck.without(["TITLE", "RESTART", *BINARY_KEYWORDS])
    model, rest = content.split_at("SUMMARY", "SCHEDULE")
    text_digest = deck.holding([*model, *rest.split_at("SCHEDULE")[1]]).fingerprint
    digest = hashlib.sha256(text_digest.encode() + b"".join(map(_digest_of, deck.external_files)))
    digest.update(deck.origin.state if deck.origin else b"")
    return digest.hexdigest()


def _digest_of(name: str) -> bytes:
    try:
        with open(name, "rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
