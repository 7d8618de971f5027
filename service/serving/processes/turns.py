"""A fixed number of places, shared fairly between owners."""

import asyncio
from collections import Counter, deque


class Crowded(Exception):
    """No place came free in time, or too many are waiting and this owner has the most of them."""


class Turns:
    """A free place goes to the owner who holds the fewest, and among those to each in turn.

    The `spare` places are only for owners who hold none, so that one owner's long tasks shut nobody out.
    """

    def __init__(self, places: int, max_waiting: int, spare: int = 0) -> None:
        self._places = places
        self._spare = spare
        self._max_waiting = max_waiting
        self._held: Counter[str] = Counter()
        self._lines: dict[str, deque[asyncio.Future[bool]]] = {}  # the owner served last comes last

    @property
    def busy(self) -> int:
        return self._held.total()

    @property
    def waiting(self) -> int:
        return sum(map(len, self._lines.values()))

    async def take(self, owner: str, seconds: float) -> None:
        if self._has_place_for(owner):
            self._held[owner] += 1
            return
        if self.waiting >= self._max_waiting:
            self._push_out_for(owner)
        turn = asyncio.get_running_loop().create_future()
        self._lines.setdefault(owner, deque()).append(turn)
        try:
            await asyncio.wait([turn], timeout=seconds)
        except BaseException:
            if turn.done() and turn.result():
                self.give_back(owner)
            raise
        finally:
            if not turn.done():
                self._leave(owner, turn, admitted=False)
        if not turn.result():
            raise Crowded

    def give_back(self, owner: str) -> None:
        self._held[owner] -= 1
        if owner in self._lines:
            self._lines[owner] = self._lines.pop(owner)
        if self._lines and self._has_place_for(chosen := min(self._lines, key=self._held.__getitem__)):
            self._held[chosen] += 1
            self._leave(chosen, self._lines[chosen][0], admitted=True)

    def _has_place_for(self, owner: str) -> bool:
        return self.busy < self._places + (0 if self._held[owner] else self._spare)

    def _push_out_for(self, owner: str) -> None:
        longest = max(self._lines, key=lambda other: len(self._lines[other]), default=None)
        if longest is None or len(self._lines[longest]) <= len(self._lines.get(owner, ())) + 1:
            raise Crowded
        self._leave(longest, self._lines[longest][-1], admitted=False)

    def _leave(self, owner: str, turn: asyncio.Future[bool], admitted: bool) -> None:
        self._lines[owner].remove(turn)
        if not self._lines[owner]:
            del self._lines[owner]
        turn.set_result(admitted)
