"""How long a client may keep the server waiting."""

import time

_LEAST_BYTES_PER_SECOND = 10_000


class Pace:
    """A deadline that each byte puts off a little, but never to more than `patience` from now.

    So it ends both a silence and a trickle, and leaves a slow but steady client all the time it needs.
    """

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._deadline = time.monotonic() + patience

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def moved(self, size: int) -> None:
        self._deadline = min(
            self._deadline + size / _LEAST_BYTES_PER_SECOND, time.monotonic() + self._patience
        )
