"""`pymmgn demo`: recover a simulated matrix."""

import argparse
from typing import Any


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="fit simulated data and plot the result",
        description="Simulate yes/no answers with gaps, let MMGN choose the rank, and compare its "
        "estimate with the truth. Nothing is downloaded.",
    )
    parser.add_argument(
        "-o", "--output", default="pymmgn-demo.png", help="the plot (default: %(default)s)"
    )
    parser.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn import metrics
    from pymmgn.core.rank import select_rank
    from pymmgn.plots import models as plots
    from pymmgn.simulate import simulate_non_spiky

    plots.check_destination(args.output)
    m, n, rank, seen = 600, 500, 3, 0.6
    print(f"Simulated {m} x {n} scores of rank {rank}; {seen:.0%} were seen, as a yes or a no.")
    truth = simulate_non_spiky(m, n, rank, seen, "probit", sigma=0.2, seed=args.seed)
    choice = select_rank(truth.Y, range(1, 5), truth.link, seed=args.seed, progress=True)
    estimate = choice.fit.U @ choice.fit.V.T
    probabilities = truth.link.cdf(estimate)
    print(f"Chosen rank: {choice.rank}")
    print(f"Relative error: {metrics.relative_error(estimate, truth.theta):.4f}")
    print(
        f"Hellinger distance: {metrics.hellinger_distance(probabilities, truth.probabilities):.4f}"
    )
    plots.save(plots.recovery(truth, probabilities, choice), args.output)
    print(f"Wrote {args.output}")
    return 0
