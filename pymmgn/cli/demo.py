"""`pymmgn demo`: recover a simulated matrix, and write a table to try the other commands on."""

import argparse
import io
import os
import shlex
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

_PICTURE, _ANSWERS = "pymmgn-demo.png", "answers.csv"
_STUDENTS, _TOPICS, _QUESTIONS_A_TOPIC = 300, ("algebra", "fractions", "geometry"), 8
_SHARE_ANSWERED = 0.7


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help=f"fit simulated data, plot the result, and write a sample {_ANSWERS}",
        description="Simulate yes/no answers with gaps, let MMGN choose the rank, and compare its "
        f"estimate with the truth. Beside the plot, write {_ANSWERS}: a simulated test to try the "
        "other commands on. If another file has either name, it is kept, and the new file gets a "
        "number. Nothing is downloaded.",
    )
    parser.add_argument(
        "-o", "--output", help=f"write the plot to exactly this file (default: {_PICTURE})"
    )
    parser.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn import storage
    from pymmgn.plots import models as plots
    from pymmgn.plots.style import PRINT_DPI

    if args.output is None:
        storage.check_destination(next(filter(_is_free, _names(Path(_PICTURE)))))
        drawing = io.BytesIO()
        _recover(args.seed).savefig(drawing, format="png", dpi=PRINT_DPI)
        picture = _write_new(Path(_PICTURE), drawing.getvalue())
    else:
        plots.check_destination(args.output)
        plots.save(_recover(args.seed), args.output)
        print(f"Wrote {args.output}")
        picture = Path(args.output)

    answers = _write_new(picture.with_name(_ANSWERS), sample_answers(args.seed).encode())
    print(f"\n{answers} is a simulated test of {_STUDENTS} students. Try the default model on it:")
    print(f"pymmgn fit {shlex.quote(str(answers))} --test-fraction 0.1")
    return 0


def _recover(seed: int) -> Any:
    """Fit MMGN to a simulation, print its errors, and return the figure."""
    from pymmgn import metrics
    from pymmgn.core.rank import select_rank
    from pymmgn.plots import models as plots
    from pymmgn.simulate import simulate_non_spiky

    m, n, rank, seen = 600, 500, 3, 0.6
    print(f"Simulated {m} x {n} scores of rank {rank}; {seen:.0%} were seen, as a yes or a no.")
    truth = simulate_non_spiky(m, n, rank, seen, "probit", sigma=0.2, seed=seed)
    choice = select_rank(truth.Y, range(1, 5), truth.link, seed=seed, progress=True)
    estimate = choice.fit.U @ choice.fit.V.T
    probabilities = truth.link.cdf(estimate)
    print(f"Chosen rank: {choice.rank}")
    print(f"Relative error: {metrics.relative_error(estimate, truth.theta):.4f}")
    print(
        f"Hellinger distance: {metrics.hellinger_distance(probabilities, truth.probabilities):.4f}"
    )
    return plots.recovery(truth, probabilities, choice)


def sample_answers(seed: int) -> str:
    """The CSV text of a test with gaps, drawn from the two-parameter logistic model.

    Students differ in one ability. Within a topic, a question with a higher number is harder.
    """
    import numpy as np

    rng = np.random.default_rng(seed)
    questions = [f"{topic}-{k + 1}" for topic in _TOPICS for k in range(_QUESTIONS_A_TOPIC)]
    difficulty = np.sort(rng.uniform(-2, 2, (len(_TOPICS), _QUESTIONS_A_TOPIC))).ravel()
    discrimination = rng.uniform(0.5, 2.5, len(questions))
    score = discrimination * (rng.normal(size=(_STUDENTS, 1)) - difficulty)
    answers = np.where(score + rng.logistic(size=score.shape) > 0, "yes", "no")
    answered = np.argwhere(rng.random(score.shape) < _SHARE_ANSWERED)
    lines = [f"student-{i + 1:03},{questions[j]},{answers[i, j]}\n" for i, j in answered]
    return "student,question,correct\n" + "".join(lines)


def _write_new(wanted: Path, content: bytes) -> Path:
    """Write under the first free name, unless an earlier run left this very content."""
    from pymmgn.storage import atomic_write

    path = next(each for each in _names(wanted) if _is_free(each) or _holds(each, content))
    if path != wanted:
        print(f"{wanted} is another file, and is left as it is.")
    if _is_free(path):
        with atomic_write(path) as file:
            file.write(content)
        print(f"Wrote {path}")
    else:
        print(f"{path} is up to date.")
    return path


def _names(wanted: Path) -> Iterator[Path]:
    yield wanted
    for number in count(2):
        yield wanted.with_stem(f"{wanted.stem}-{number}")


def _is_free(path: Path) -> bool:
    return not os.path.lexists(path)  # A link to nothing is the user's too.


def _holds(path: Path, content: bytes) -> bool:
    readable = path.is_file() and os.access(path, os.R_OK)
    return readable and path.stat().st_size == len(content) and path.read_bytes() == content
