"""A progress bar that appears on long work, where someone is watching."""

import sys
import threading
import time
from typing import Any

_QUIET_SECONDS = 1.0


def _interactive() -> bool:
    if "ipykernel" in sys.modules:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


class Progress:
    """One bar at a time, on standard error. Any thread may call ``tick``."""

    def __init__(self, wanted: bool | None) -> None:
        self._shown = _interactive() if wanted is None else wanted
        self._due = time.monotonic() + (0.0 if wanted else _QUIET_SECONDS)
        self._lock = threading.Lock()
        self._bar: Any = None

    def stage(self, title: str, total: int | None = None, unit: str = "steps") -> None:
        """Replace the bar with a new one."""
        self.close()
        if self._shown:
            from tqdm import tqdm

            delay = max(0.0, self._due - time.monotonic())
            self._bar = tqdm(desc=title, total=total, unit=f" {unit}", delay=delay, leave=False)

    def tick(self, steps: int) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.update(steps)

    def close(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
                self._bar = None
