"""Telling the user when a simulator closes one of the deck's wells, or when Flow might differ."""

from collections.abc import Iterable

from surrowell.errors import warn


class ClosureWarnings:
    """Warns once of each well, as a search would repeat it for every plan."""

    def __init__(self, simulator: str) -> None:
        self._simulator, self._told = simulator, set[tuple[str, str]]()

    def warn_of(
        self, wells: Iterable[str], cause: str = "it could not flow at its pressure limit"
    ) -> None:
        for name in self._untold("closure", wells):
            warn(
                f"{self._simulator} shut the deck's well {name}, as {cause}. "
                "It stays shut until the deck opens it again; WTEST would retry it"
            )

    def warn_of_doubt(self, wells: Iterable[str], trouble: str) -> None:
        """Wells that Flow may shut or not, as its time steps and iterations fall."""
        for name in self._untold("doubt", wells):
            warn(
                f"the deck's well {name} {trouble}. Flow may shut it for good, whereas "
                f"{self._simulator} lets it go on. With WTEST, Flow would retry it"
            )

    def warn_of_oscillation(self, wells: Iterable[str]) -> None:
        """Producers for which Flow's explicit wellbore head has no stable value."""
        for name in self._untold("oscillation", wells):
            warn(
                f"well {name} has too little drawdown to lift the liquid from its lower "
                "connections. Flow's rates may then alternate from one time step to the next, and "
                f"overstate that liquid, whereas {self._simulator} keeps a steady wellbore head"
            )

    def _untold(self, topic: str, wells: Iterable[str]) -> list[str]:
        """Those that have had no warning on this topic. From now on, they count as told."""
        new = {(topic, name) for name in wells} - self._told
        self._told |= new
        return sorted(name for _, name in new)
