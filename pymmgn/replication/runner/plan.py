"""All that the runner knows of an experiment, whichever paper it is from."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pymmgn.replication.claim import Claim, claims_table


class Plan(ABC):
    """An experiment: its cells and methods, how a run gives a row, and what the rows show.

    A cell is any object with a `label`. A plan is sent to the workers, so it must pickle.

    Attributes
    ----------
    name : str
        Its table is ``NAME.csv``, or ``NAME-quick.csv`` if `quick`.
    quick : bool
    cells : sequence
    columns : mapping
        The type of each column of its table. `table.COMMON` lists those that every table has.
    """

    name: str
    quick: bool
    cells: Sequence[Any]
    columns: Mapping[str, Any]

    @abstractmethod
    def methods(self, cell: Any) -> Sequence[str]:
        """The methods that are run in the cell."""

    @abstractmethod
    def replicates(self, cell: Any, method: str) -> int:
        """How many runs make the series complete."""

    @abstractmethod
    def execute(self, cell: Any, method: str, replicate: int) -> dict[str, Any]:
        """Do one run, and give its row, apart from the machine and versions."""

    @abstractmethod
    def matches(self, cell: Any, method: str, settings: str) -> bool:
        """Whether a row with these `settings` may stand beside those that `execute` gives."""

    @abstractmethod
    def figure(self, rows: pd.DataFrame) -> Any:
        """A Matplotlib figure of whatever rows there are."""

    @abstractmethod
    def claims(self, rows: pd.DataFrame) -> list[Claim]:
        """The verdicts that whatever rows there are allow."""

    def report(self, rows: pd.DataFrame) -> str:
        """What the rows show, in Markdown. A quick run decides no claim."""
        return "" if self.quick else claims_table(self.claims(rows))

    def minimum(self, cell: Any, method: str, seconds: float | None) -> int:
        """How many runs a first verdict needs, given the median CPU time of those done, if any."""
        return self.replicates(cell, method)

    def guess_seconds(self, cell: Any, method: str) -> float:
        """A run's rough cost. It only orders the runs."""
        return 1.0

    def is_random(self, cell: Any) -> bool:
        """Whether a further replicate would differ from the first."""
        return True

    def is_cheap(self, method: str) -> bool:
        """Whether the method's first replicate goes before everything else."""
        return True

    def data_of(self, cell: Any) -> Hashable:
        """Equal for cells that share their data, whose runs then follow each other."""
        return cell.label

    def timeable(self, cell: Any, method: str) -> bool:
        """Whether the series is run for its time, and so needs an idle machine."""
        return False

    def timed(self, rows: pd.DataFrame) -> pd.Series:
        """Which rows have a usable time."""
        return pd.Series(False, rows.index)

    def lacks(self, cell: Any) -> str | None:
        """The data file that the cell needs, if it is absent."""
        return None


class Job(NamedTuple):
    """One run, as it is sent to a worker."""

    plan: Plan
    cell: Any
    method: str
    replicate: int
