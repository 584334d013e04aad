"""Progress bars on standard error."""

import sys

from tqdm import tqdm


def progress_bar(show: bool, description: str, unit: str, total: int | None = None) -> tqdm:
    """A bar that appears only once the work has taken a second, and is erased when it ends."""
    return tqdm(
        desc=description,
        unit=unit,
        total=total,
        disable=not show,
        delay=1,
        leave=False,
        mininterval=0.25 if sys.stderr and sys.stderr.isatty() else 5,  # Spare log files.
        miniters=0,
    )
