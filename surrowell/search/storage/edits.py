"""Noticing that the user's own code has been edited since a run's results were stored."""

from collections.abc import Mapping
from typing import Any

from surrowell.errors import warn
from surrowell.search.storage.fingerprint import Fingerprint, fingerprint
from surrowell.search.storage.journal import Journal

OWN_CODE = "own code"
METHOD, CONSTRAINTS = "the method or its estimators", "the constraints"


class Edits:
    """Sets the code of some subjects against each version that added to a journal.

    A run that recorded none for a subject, as those of earlier releases did, is not held to it.
    """

    def __init__(self, journal: Journal, subjects: Mapping[str, Any]) -> None:
        self._folder = journal.folder
        self._now = {subject: fingerprint(value) for subject, value in subjects.items()}
        self._stored = {
            subject: [Fingerprint(*version) for version in versions]
            for subject, versions in journal.identity.get(OWN_CODE, {}).items()
        }
        if not journal.identity:
            self._stored = {s: [now] for s, now in self._now.items() if now.code or now.constants}

    def as_identity(self, *, with_present: bool) -> dict[str, Any]:
        versions = {
            subject: [*stored, now] if with_present and now and now not in stored else stored
            for subject, stored in self._stored.items()
            for now in [self._now.get(subject)]
        }
        return {OWN_CODE: versions} if versions else {}

    def is_rewritten(self, subject: str) -> bool:
        """Whether it is certain that the present code gave none of the stored results."""
        now, stored = self._now[subject], self._stored.get(subject, [])
        return bool(stored) and all(v.python == now.python and v.code != now.code for v in stored)

    def describe_stale_risks(self) -> list[str]:
        """The changes to those subjects that compute the stored values."""
        changes = self._describe_changes().items()
        return [change for subject, change in changes if subject not in (METHOD, CONSTRAINTS)]

    def mark_verified(self) -> None:
        """Attribute the stored values to the present code, which has reproduced them."""
        for subject in self._stored.keys() & self._now.keys() - {METHOD, CONSTRAINTS}:
            self._stored[subject] = [self._now[subject]]

    def point_out(self) -> None:
        """Warn of changes that alter which points are proposed, but no stored value."""
        for subject, change in self._describe_changes().items():
            if subject in (METHOD, CONSTRAINTS):
                warn(
                    f"{self._folder} holds results that were made with {change}. They are kept; "
                    "use another folder to start afresh"
                )

    def _describe_changes(self) -> dict[str, str]:
        changes = {}
        for subject, now in self._now.items():
            others = [version for version in self._stored.get(subject, []) if version != now]
            comparable = [version for version in others if version.python == now.python]
            if any(version.code != now.code for version in comparable):
                changes[subject] = f"other code in {subject}"
            elif comparable:
                changes[subject] = (
                    f"other values of the outer variables or attributes read by {subject}"
                )
            elif others and (now.code or now.constants):
                changes[subject] = f"Python {others[0].python}, which hides any edit to {subject}"
        return changes
