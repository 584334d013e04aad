"""`pymmgn verify`: compare this installation with the authors' programs."""

import argparse
import sys
from pathlib import Path
from typing import Any


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="compare this installation with the authors' R and MATLAB programs",
        description="Compare pymmgn with recordings of MMGN's authors' programs and of those that "
        "they compare with; and, if R is installed, with pymmgn's own R implementation and the "
        "authors' R package. "
        "The exit status is 1 if any quantity differs by more than its limit.",
    )
    parser.add_argument(
        "--random",
        type=int,
        default=20,
        metavar="N",
        help="seeded random cases to run in R, beside the fixed ones (default: %(default)s)",
    )
    parser.add_argument(
        "--recordings",
        type=Path,
        metavar="FOLDER",
        help="instead, check every .npz recording in this folder and below it; needs no R",
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--no-r", action="store_true", help="check the recordings only")
    mode.add_argument("--require-r", action="store_true", help="fail if R cannot be used")
    mode.add_argument(
        "--record",
        type=Path,
        metavar="FOLDER",
        help="instead, make the R recordings again with the authors' package, in this folder",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn import checks
    from pymmgn.errors import InputError
    from pymmgn.rcompat.verification import bridge, recorder, report

    checks.whole_number("--random", args.random, 0)
    progress = sys.stderr.isatty()
    if args.recordings is not None:
        if args.record or args.require_r:
            raise InputError("--recordings does not use R. Leave out --record and --require-r.")
        verdicts = report.check_folder(args.recordings, progress)
        print(report.format_report([], verdicts))
        return int(not all(verdict.agrees for verdict in verdicts))
    if args.record:
        side = bridge.authors_package()
        paths = recorder.record_all(side, args.record)
        print(f"Wrote {len(paths)} recordings of {side.versions} to {args.record}.")
        return 0
    if args.require_r:
        bridge.r_reference()
    references, verdicts = report.check_recordings(progress), report.check_comparison(progress)
    if not args.no_r:
        references += report.check_live(args.random, progress)
    print(report.format_report(references, verdicts))
    failed = any(reference.mismatches for reference in references)
    return int(failed or not all(verdict.agrees for verdict in verdicts))
