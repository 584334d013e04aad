"""`pymmgn reproduce`: run the papers' experiments, and draw their figures."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

_TIMING_ATTEMPTS = 3


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "reproduce",
        help="run the papers' experiments and draw their figures",
        description="Add a row to FOLDER/NAME.csv for each run that is not yet there, then draw "
        "FOLDER/NAME.png and judge the claims in FOLDER/NAME.md. "
        "Stop it at any time: the same command resumes.",
    )
    add = parser.add_argument
    add(
        "names",
        nargs="+",
        metavar="NAME",
        help="of the MMGN paper: figure-1 to figure-7, table-1, section-4.5, or all of those; "
        "race, for its methods' errors against time; dissertation-mmgn, for its first experiments; "
        "of the other papers: binomial, bounded, clustering, positive-only",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("pymmgn-results"),
        metavar="FOLDER",
        help="(default: %(default)s)",
    )
    add("--quick", action="store_true", help="small matrices and short solves; no download")
    add(
        "--methods",
        nargs="+",
        metavar="METHOD",
        help="only these, such as mmgn or tracenorm; or your own, as FILE.py:FUNCTION or "
        "FILE.R:FUNCTION, which takes (Y, rank, link, sigma) and returns the scores or (U, V)",
    )
    add("--replicates", type=int, metavar="N", help="most per cell (MMGN paper: 20; quick: 1)")
    add(
        "--minimum",
        action="store_true",
        help="stop at the runs that give provisional verdicts",
    )
    add(
        "--only",
        choices=["errors", "times"],
        help="only the runs for the errors, which can share the machine; or only the exact "
        "programs for the times, which need it idle, and are repeated if it was not",
    )
    add(
        "--timed",
        action="store_true",
        help="raise that minimum until each cell has a run that was clear of other load",
    )
    add(
        "--patience",
        type=int,
        metavar="N",
        help="end a simulation's rank search after N ranks without gain; such runs are not timed",
    )
    add("--hours", type=float, metavar="H", help="start no run after this long")
    add("--status", action="store_true", help="run nothing; draw, and say which runs are lacking")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=1, metavar="N", help="(default: 1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn import checks
    from pymmgn.errors import InputError
    from pymmgn.plots.models import save
    from pymmgn.replication.paper import tables
    from pymmgn.replication.runner import table
    from pymmgn.replication.runner.loop import run_experiments
    from pymmgn.replication.runner.schedule import series_of, shortfall

    hours = math.inf if args.hours is None else checks.positive_number("--hours", args.hours)
    if args.only == "times":
        args.timed = args.minimum = True
        args.replicates = _TIMING_ATTEMPTS if args.replicates is None else args.replicates
    plans = _plans(args)
    methods, has_guests = _our_methods(args, plans), any(map(_is_guest, args.methods or ()))
    if has_guests:
        methods += [name for plan in plans for name in plan.guests]
    if not args.status:
        added = run_experiments(
            plans,
            args.output,
            methods=methods,
            replicates=1 if args.quick and args.replicates is None else args.replicates,
            minimum_only=args.minimum,
            timed=args.timed,
            only=args.only,
            workers=args.workers,
            scheduler=args.scheduler,
            seconds=3600 * hours,
            progress=True,
        )
        print(f"Added {added} row(s).")
    series = []
    for plan in plans:
        rows, path = table.read(args.output, plan), table.path_of(args.output, plan)
        series += [
            s for s in series_of(plan, rows, args.timed) if not has_guests or s.method in methods
        ]
        report = f"{len(rows)} row(s)"
        if len(rows):
            save(plan.figure(rows), path.with_suffix(".png"))
            report += f", drawn in {path.stem}.png"
        if len(rows) and (text := plan.report(rows)):
            path.with_suffix(".md").write_text(text + "\n", encoding="utf-8")
            report += f" and judged in {path.stem}.md"
        print(f"{path}: {report}")
        if len(rows) and has_guests:
            print(f"\n{tables.comparison(plan.results(rows))}\n")
    if not args.quick and (lines := shortfall(series)):
        print("Still lacking:", *lines, sep="\n  ")
    absent = sorted({file for s in series if s.missing and (file := s.plan.lacks(s.cell))})
    if absent and not args.status:
        raise InputError(
            f"Some runs were left out, as they need {', '.join(absent)}. "
            "Set PYMMGN_DATA to the folder that holds those files, and run the command again."
        )
    return 0


def _is_guest(method: str) -> bool:
    return ":" in method or method.lower().endswith((".py", ".r"))


def _our_methods(args: argparse.Namespace, plans: list[Any]) -> list[str]:
    """With --timed, a method that is its own exact program brings the series that times it."""
    from pymmgn.replication.paper.experiments import PLAIN, UNTIMED

    named = [method for method in args.methods or () if not _is_guest(method)]
    if not args.timed:
        return named
    offered = {method for plan in plans for cell in plan.cells for method in plan.methods(cell)}
    exact = (method + PLAIN for method in named if method not in UNTIMED)
    return [*named, *(method for method in exact if method in offered)]


def _plans(args: argparse.Namespace) -> list[Any]:
    from pymmgn import checks
    from pymmgn.errors import InputError
    from pymmgn.replication.paper import experiments
    from pymmgn.replication.paper.comparison import plan_with
    from pymmgn.replication.paper.guests import from_file
    from pymmgn.replication.paper.race import Race
    from pymmgn.replication.verdicts import OTHER_PAPERS, study

    known = list(experiments.EXPERIMENTS)
    for name in args.names:
        checks.one_of("The experiment", name, [*known, "all", Race.name, *OTHER_PAPERS])
    names = {*args.names, *(experiments.PAPER if "all" in args.names else ())}
    chosen = [experiments.get(name, args.quick) for name in known if name in names]
    if args.patience is not None:
        if args.timed:
            raise InputError("Runs with --patience are never timed. Leave out one of the two.")
        patience = checks.whole_number("--patience", args.patience)
        chosen = [replace(experiment, patience=patience) for experiment in chosen]
    guests = [from_file(method) for method in args.methods or () if _is_guest(method)]
    if guests and (closed := names & {Race.name, *OTHER_PAPERS}):
        raise InputError(
            f"{min(closed)} takes no method of your own. These do: {', '.join(known)}."
        )
    studies = [study(name) for name in OTHER_PAPERS if name in args.names]
    plans: list[Any] = [plan_with(experiment, guests, args.output) for experiment in chosen]
    if Race.name in args.names:
        plans.append(Race(args.quick))
    return plans + [each.shrunk() if args.quick else each for each in studies]
