"""What one API process lends to its callers, bounded in all and for each key."""

from collections import Counter


class Budget:
    def __init__(self, total: int, key_share: float, at_least: int = 0) -> None:
        self._total = max(total, at_least)
        self._each = max(int(key_share * total), at_least)
        self._taken: Counter[str] = Counter()

    def fits(self, owner: str, amount: int) -> bool:
        return self._taken[owner] + amount <= self._each and self._taken.total() + amount <= self._total

    def taken_by(self, owner: str) -> int:
        return self._taken[owner]

    def take(self, owner: str, amount: int) -> None:
        self._taken[owner] += amount

    def give_back(self, owner: str, amount: int) -> None:
        self._taken[owner] -= amount
