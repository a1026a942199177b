"""Solving the linear equations of transport, in which most coupling runs downstream."""

import numpy as np

from surrowell.arrays import Floats, Ints, at
from surrowell.errors import SimulationError
from surrowell.simulators.builtin.sweeps import add_product, substitute

MAX_ITERATIONS = 60


class UpwindPattern:
    """Faces from ``source`` to ``sink``, sorted so that every source comes before its sinks.

    The last ``two_way`` faces also couple backward. Each cell has ``count`` unknowns.
    """

    def __init__(
        self, potential: Floats, source: Ints, sink: Ints, two_way: int, count: int
    ) -> None:
        self.source, self.count = source, count
        self._size, one_way = len(potential), len(source) - two_way
        self.order = by_falling(potential, source)
        self.forward = self._entries(at(sink, self.order), at(source, self.order))
        if two_way:
            late = self.order[::-1]
            late = late[late >= one_way] if one_way else late
            self.back_order, self.back_sink = late - one_way, sink[one_way:]
            self.backward = self._entries(at(source, late), at(sink, late))

    def _entries(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """The rows and columns of each face's block in turn."""
        if self.count == 1:
            return rows, columns
        below, beside = rows + self._size, columns + self._size
        return _woven([rows, rows, below, below]), _woven([columns, beside, columns, beside])


class UpwindMatrix:
    """The blocks of each cell, and of each face on its sink and, if two-way, on its source.

    With the columns scaled by the cells' blocks, the matrix is I - L - U. L is solved by one
    substitution. What U leaves is removed by generalised conjugate residuals (Eisenstat, Elman and
    Schultz 1983), preconditioned by a backward substitution and a forward one.
    """

    def __init__(
        self, pattern: UpwindPattern, diagonal: Floats, forward: Floats, backward: Floats | None
    ) -> None:
        self.pattern, self._inverse = pattern, _inverted(diagonal)
        self._lower = self._weights(forward, pattern.source, pattern.order)
        self._upper = None
        if backward is not None:
            self._upper = self._weights(backward, pattern.back_sink, pattern.back_order)

    def solve(self, residual: Floats, tolerance: Floats, share: float) -> tuple[Floats, Floats]:
        """The change, and the residual that it leaves.

        That is within ``tolerance`` in each cell, or within that times ``share`` times the largest
        change.
        """
        pattern, shape = self.pattern, residual.shape
        solution = substitute(residual.ravel().copy(), *pattern.forward, self._lower)
        change = self._unscaled(solution)
        if self._upper is None:
            return change, np.zeros(shape)
        scale = 1 / tolerance.ravel()
        left = add_product(np.zeros_like(solution), *pattern.backward, self._upper, solution)
        scaled, directions, responses = left * scale, list[Floats](), list[Floats]()
        allowed = max(1, share * min(np.abs(change).max(), 1))
        while np.abs(scaled).max() > allowed:
            if len(directions) == MAX_ITERATIONS:
                raise SimulationError("the transport solver did not converge")
            direction, response = self._sweep(scaled / scale)
            response *= scale
            for earlier, its_response in zip(directions, responses, strict=True):
                overlap = response @ its_response
                response -= overlap * its_response
                direction -= overlap * earlier
            norm = 1 / np.sqrt(response @ response)
            directions.append(direction * norm)
            responses.append(response * norm)
            length = scaled @ responses[-1]
            solution += length * directions[-1]
            scaled -= length * responses[-1]
        return self._unscaled(solution) if directions else change, (scaled / scale).reshape(shape)

    def _sweep(self, residual: Floats) -> tuple[Floats, Floats]:
        """A correction by symmetric Gauss-Seidel, and the matrix times it."""
        assert self._upper is not None
        pattern = self.pattern
        halfway = substitute(residual.copy(), *pattern.backward, self._upper)
        correction = substitute(halfway.copy(), *pattern.forward, self._lower)
        return correction, halfway - add_product(
            np.zeros_like(residual), *pattern.backward, self._upper, correction
        )

    def _unscaled(self, solution: Floats) -> Floats:
        return (self._inverse * solution.reshape(self.pattern.count, -1)).sum(axis=1)

    def _weights(self, blocks: Floats, cells: Ints, order: Ints) -> Floats:
        inverse = at(self._inverse, cells)
        scaled = blocks[:, :1] * inverse[0]
        if len(blocks) == 1:
            return at(scaled[0, 0], order)
        scaled += blocks[:, 1:] * inverse[1]
        by_face = _woven(list(scaled.reshape(4, -1))).reshape(-1, 4)
        return by_face.take(order, axis=0, mode="clip").ravel()


def _woven[Array: (Floats, Ints)](rows: list[Array]) -> Array:
    """The first of each row, then the second of each, and so on. Transposing is slower."""
    if len(rows) == 1:
        return rows[0]
    woven = np.empty_like(rows[0], shape=len(rows) * len(rows[0]))
    for place, row in enumerate(rows):
        woven[place :: len(rows)] = row
    return woven


def _inverted(blocks: Floats) -> Floats:
    if len(blocks) == 1:
        return 1 / blocks
    (a, b), (c, d) = blocks
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)


def by_falling(potential: Floats, cells: Ints) -> Ints:
    """Sort by falling ``potential[cells]``, through ranks in 16-bit digits, which sort by radix."""
    size = len(potential)
    falling = np.argsort(-potential)
    digits = []
    for shift in range(0, size.bit_length(), 16):
        digit = np.empty(size, dtype=np.uint16)
        digit[falling] = np.arange(size) >> shift
        digits.append(at(digit, cells))
    return np.lexsort(digits)
