"""Sequences of large objects that lie on disk, so that only the latest few are in memory.

The files last only as long as the process that made them, and nothing else reads them.
"""

import hashlib
import io
import os
import pickle
import secrets
import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, overload
from weakref import WeakValueDictionary

import cloudpickle

from surrowell.errors import MachineError
from surrowell.textfiles import storing

# An array or a text of this many bytes gets a file of its own, which equal ones share.
SHARED_BYTES = 2**16
# Besides the first item and the latest, a shelf holds others up to this size in all.
HELD_BYTES = 150_000_000


class OutOfReachError(MachineError):
    """This machine cannot see a shelf's folder."""


class Ticket(NamedTuple):
    """The files of one item. ``sizes`` has the bytes in each, those of its texts included."""

    pickled: str
    arrays: tuple[str, ...]
    sizes: dict[str, int]


@dataclass(frozen=True)
class Store:
    """A folder of files that are named by their content. It lasts as long as its ``owner``."""

    folder: Path
    owner: object = field(default=None, repr=False, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reach, (self.folder,)

    def put(self, item: object) -> Ticket:
        writer = _Writer(self)
        writer.dump(item)
        pickled = writer.write(writer.stream.getbuffer())
        return Ticket(pickled, tuple(writer.arrays), writer.sizes)

    def get(self, ticket: Ticket) -> Any:
        return _Reader(self, ticket).load()

    def write(self, content: memoryview) -> str:
        name = hashlib.sha256(content).hexdigest()
        if not (self.folder / name).exists():
            partial = self.folder / secrets.token_hex(8)  # another machine may write the same
            with storing(self.folder):
                partial.write_bytes(content)
                partial.replace(self.folder / name)
        return name

    def read(self, name: str) -> bytearray:
        try:
            with (self.folder / name).open("rb") as file:
                content = bytearray(os.fstat(file.fileno()).st_size)
                file.readinto(content)
        except OSError as error:
            raise MachineError(
                f"cannot read a realization from {self.folder}: {error.strerror}"
            ) from None
        return content


class Referrer(cloudpickle.Pickler):
    """Pickles for workers that see the same files: of a shelf, only where its items lie."""

    def __init__(self, *, embeds: bool = False) -> None:
        self._stream, self._embeds = io.BytesIO(), embeds
        self._store: Store | None = None
        super().__init__(self._stream)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Shelf) and not self._embeds:
            self._store = value.store
            return Shelf, (value.store, value.tickets, value.key), {"action": value.action}
        return super().reducer_override(value)

    def pickled(self, value: object) -> Pickled:
        """If there is a shelf, the rest is left beside it too, as it may hold the first item."""
        self.dump(value)
        if self._store:
            return Pickled(self._store.write(self._stream.getbuffer()), self._store)
        return Pickled(self._stream.getvalue())


@dataclass(frozen=True)
class Pickled:
    """Stands for an object until it is itself pickled and loaded, when it becomes that object."""

    content: bytes | str
    store: Store | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.content, self.store)


@dataclass(frozen=True)
class SentByReference:
    """A function for joblib's own workers on this machine, which pickle it in the usual way."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Referrer().pickled(self.function).__reduce__()


def _unpickled(content: Any, store: Store | None) -> Any:
    return cloudpickle.loads(store.read(content) if store else content)


def _reach(folder: Path) -> Store:
    if not folder.is_dir():
        raise OutOfReachError(f"a worker cannot see the folder {folder}")
    return Store(folder)


class _Writer(cloudpickle.Pickler):
    def __init__(self, store: Store) -> None:
        self._store, self.stream, self.sizes = store, io.BytesIO(), dict[str, int]()
        self.arrays: list[str] = []
        super().__init__(self.stream, protocol=5, buffer_callback=self._stays_inside)

    def write(self, content: memoryview) -> str:
        name = self._store.write(content)
        self.sizes[name] = content.nbytes
        return name

    def _stays_inside(self, array: pickle.PickleBuffer) -> bool:
        is_small = array.raw().nbytes < SHARED_BYTES
        if not is_small:
            self.arrays.append(self.write(array.raw()))
        return is_small

    def persistent_id(self, value: Any) -> str | None:
        if type(value) is str and len(value) >= SHARED_BYTES:
            return self.write(memoryview(value.encode(errors="surrogatepass")))
        return None


class _Reader(pickle.Unpickler):
    def __init__(self, store: Store, ticket: Ticket) -> None:
        self._store, self._texts = store, dict[str, str]()
        stream = io.BytesIO(store.read(ticket.pickled))
        super().__init__(stream, buffers=map(store.read, ticket.arrays))

    def persistent_load(self, name: str) -> str:
        if name not in self._texts:
            self._texts[name] = self._store.read(name).decode(errors="surrogatepass")
        return self._texts[name]


class _Lazy[Item](Sequence[Item]):
    """An item may be made anew at any time, so a change to one does not last. See ``for_each``."""

    def __init__(self, key: str = "") -> None:
        self.key = key or secrets.token_hex(8)
        self.action: Callable[[Item], object] | None = None

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...

    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        numbers = range(len(self))[index]
        if isinstance(numbers, range):
            return [self[number] for number in numbers]
        slot = self.slot(numbers)
        if self.key not in slot:
            slot[self.key] = self._made(numbers)
        if self.action:
            self.action(slot[self.key])
        return slot[self.key]

    @abstractmethod
    def slot(self, number: int) -> dict[str, Any]:
        """Where an item is held, with all that has been made of it."""

    @abstractmethod
    def _made(self, number: int) -> Item: ...


class _Slots:
    """What a process holds of one shelf. Its copies there share this."""

    by_key: WeakValueDictionary[str, _Slots] = WeakValueDictionary()

    def __init__(self, tickets: Sequence[Ticket]) -> None:
        self._room = max(HELD_BYTES // max(sum(each.sizes.values()) for each in tickets), 1)
        self._first, self._others = dict[str, Any](), dict[int, dict[str, Any]]()
        self._lock = threading.Lock()

    def __getitem__(self, number: int) -> dict[str, Any]:
        if number == 0:
            return self._first
        with self._lock:
            slot = self._others[number] = self._others.pop(number, {})
            for stale in list(self._others)[: -self._room]:
                del self._others[stale]
        return slot


class Shelf[Item](_Lazy[Item]):
    """A pickle of it holds every item, and gives a list. See ``Referrer`` for the other way."""

    def __init__(self, store: Store, tickets: Sequence[Ticket], key: str = "") -> None:
        super().__init__(key)
        self.store, self.tickets = store, tickets
        self._slots = _Slots.by_key.setdefault(self.key, _Slots(tickets))

    def __len__(self) -> int:
        return len(self.tickets)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def slot(self, number: int) -> dict[str, Any]:
        return self._slots[number]

    def _made(self, number: int) -> Item:
        return self.store.get(self.tickets[number])


class _Mapped[Made](_Lazy[Made]):
    def __init__(self, function: Callable[[Any], Made], items: _Lazy[Any]) -> None:
        super().__init__()
        self._function, self._items = function, items

    def __len__(self) -> int:
        return len(self._items)

    def __reduce__(self) -> tuple[Any, ...]:
        return _remapped, (self._function, self._items, self.key, self.action)

    def slot(self, number: int) -> dict[str, Any]:
        return self._items.slot(number)

    def _made(self, number: int) -> Made:
        return self._function(self._items[number])


def _remapped[Item, Made](
    function: Callable[[Item], Made],
    items: Sequence[Item],
    key: str,
    action: Callable[[Made], object] | None,
) -> Sequence[Made]:
    made = mapped(function, items)
    if isinstance(made, _Lazy):
        made.key = key
    if action:
        for_each(made, action)
    return made


def mapped[Item, Made](function: Callable[[Item], Made], items: Sequence[Item]) -> Sequence[Made]:
    """For items on a shelf, each result is made when it is needed, and held with its item."""
    return _Mapped(function, items) if isinstance(items, _Lazy) else list(map(function, items))


def chosen[Item](items: Sequence[Item], numbers: Sequence[int]) -> Sequence[Item]:
    """Some of the items. Those on a shelf stay there."""
    if isinstance(items, Shelf) and numbers:
        return Shelf(items.store, [items.tickets[number] for number in numbers])
    return [items[number] for number in numbers]


def for_each[Item](items: Sequence[Item], action: Callable[[Item], object]) -> None:
    """Act on every item. On a shelf, the latest action is repeated whenever an item is taken."""
    if isinstance(items, _Lazy):
        items.action = action
    else:
        for item in items:
            action(item)
