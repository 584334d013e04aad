"""Times a run, and measures what else the machine did meanwhile."""

import os
import time
from pathlib import Path

# A run's time counts only if other work kept at most this many CPUs busy, on average.
CLEAR = 0.2

_STAT = Path("/proc/stat")


class Stopwatch:
    def __init__(self) -> None:
        self._busy = _busy_seconds()
        self._wall, self._cpu = time.perf_counter(), time.thread_time()

    def cpu_seconds(self) -> float:
        return time.thread_time() - self._cpu

    def read(self) -> dict[str, float | None]:
        """`other_load` is the mean number of CPUs that were busy outside this thread.

        Linux counts them in ticks of 10 ms. Elsewhere it is unknown, and so no run is clear.
        """
        wall, cpu = time.perf_counter() - self._wall, self.cpu_seconds()
        busy, load = _busy_seconds(), None
        if busy is not None and self._busy is not None:
            load = round(max(busy - self._busy - cpu, 0.0) / wall, 2)
        return {"wall_seconds": round(wall, 4), "cpu_seconds": round(cpu, 4), "other_load": load}


def _busy_seconds() -> float | None:
    """The work of all CPUs since boot, with the time that a hypervisor took from them."""
    try:
        with _STAT.open() as file:
            ticks = [int(field) for field in file.readline().split()[1:9]]
    except OSError:
        return None
    idle, waiting = ticks[3:5]
    return (sum(ticks) - idle - waiting) / os.sysconf("SC_CLK_TCK")
