"""The cluster's workers as they are just now, and which frames each has room for.

A large frame gives up its worker's thread but not its memory, so Dask alone would start any number of
them on one worker.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client

from stratflow._orchestration import cluster
from stratflow._store.folder import Folder

# Dask pauses a worker at 80% of its limit, and the libraries take some.
_USABLE_SHARE, _LIBRARY_BYTES = 0.7, 350e6
# Less than this is not worth tying a frame to a worker.
_LITTLE = 50e6


class Workers:
    def __init__(self, client: Client, folder: Folder) -> None:
        self._client, self._folder = client, folder
        self._lock, self._changed = threading.Lock(), threading.Condition()
        self._all: dict[str, dict[str, Any]] = {}
        self._checked, self._seen_at = set(client.nthreads()), -1.0
        self._held: Counter[str] = Counter()
        self._admitted = self._wanting_all = 0
        self._is_taken_whole = False

    def present(self) -> dict[str, dict[str, Any]]:
        with self._lock:
            if time.monotonic() - self._seen_at > 0.5 and self._client.status == "running":
                self._all = self._client.scheduler_info(n_workers=-1)["workers"]
                self._seen_at = time.monotonic()
            return self._all

    def working(self) -> dict[str, dict[str, Any]]:
        """A worker that is paused for lack of memory starts no task."""
        return {at: own for at, own in self.present().items() if own["status"] == "running"}

    def slots(self) -> int:
        return max(sum(own["nthreads"] for own in self.working().values()), 1)

    def check_new(self) -> None:
        """Raises ConfigError for one that has joined since, and could not do the work."""
        if new := sorted(set(self.present()) - self._checked):
            self._checked |= set(new)
            cluster.check_late(self._client, self._folder, new)

    @contextmanager
    def room(self, need: float, exclusive: bool, check: Callable[[], None]) -> Iterator[str | None]:
        """The worker that has these bytes free, or None if any will do. `check` ends the wait."""
        with self._changed:
            self._wanting_all += exclusive
            try:
                while (address := self._choice(need, exclusive)) is None:
                    check()
                    self._changed.wait(0.5)
            finally:
                self._wanting_all -= exclusive
            self._held[address] += int(need)
            self._admitted, self._is_taken_whole = self._admitted + 1, exclusive
        try:
            yield address or None
        finally:
            with self._changed:
                self._held[address] -= int(need)
                self._admitted, self._is_taken_whole = self._admitted - 1, False
                self._changed.notify_all()

    def _choice(self, need: float, exclusive: bool) -> str | None:
        """Empty for any worker. One that holds nothing takes a frame of any size."""
        if self._is_taken_whole or (self._admitted if exclusive else self._wanting_all):
            return None
        if need < _LITTLE:
            return ""
        free = {
            at: (own["memory_limit"] or 1e18) * _USABLE_SHARE - _LIBRARY_BYTES - self._held[at]
            for at, own in self.working().items()
        }
        able = [at for at in free if free[at] >= need or not self._held[at]]
        return max(able, key=lambda at: (free[at], -self._held[at]), default=None)
