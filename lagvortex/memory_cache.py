"""A cache in memory that the threads of a worker share."""

import threading
from collections.abc import Callable, Hashable
from typing import Any

from cachetools import LRUCache


class SharedCache:
    """Drops what was used longest ago. A thread waits for a value that another is making."""

    def __init__(self, capacity: int, size_of: Callable[[Any], int], made_at_once: int) -> None:
        self._values: LRUCache[Hashable, Any] = LRUCache(capacity, size_of)
        self._size_of, self._lock = size_of, threading.Lock()
        self._making = [threading.Lock() for _ in range(made_at_once)]

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if (value := self._find(key)) is None:
            with self._making[hash(key) % len(self._making)]:
                if (value := self._find(key)) is None:
                    value = make()
                    with self._lock:
                        self._values[key] = value
        return value

    def grow_to(self, capacity: int) -> None:
        with self._lock:
            if capacity > self._values.maxsize:
                self._values, before = LRUCache(capacity, self._size_of), self._values
                self._values.update(before)

    def _find(self, key: Hashable) -> Any:
        with self._lock:
            return self._values.get(key)
