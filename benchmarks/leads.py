"""Where MMGN's lead in time comes from, and how the default model's error compares with MMGN's.

Each figure is of one run on one thread, on the first draw of nine of the paper's problems.
"""

from dataclasses import replace

import pandas as pd

from benchmarks.harness import show
from pymmgn import OneBitCompletion, hellinger_distance
from pymmgn.replication.paper import experiments
from pymmgn.replication.paper.runs import Run, execute

PROBLEMS = {
    "figure-1": ["sigma=0.178", "sigma=0.562"],
    "figure-2": ["rho=0.2", "rho=0.5", "rho=0.8"],
    "figure-3": ["n=1000"],
    "figure-4": ["true_rank=3"],
    "figure-6": ["nu=10 rho=0.8", "nu=4 rho=0.4"],
}


def run(experiment, cell, method, **settings):
    changed = {method: experiment.settings(method) | settings}
    return execute(Run(replace(experiment, overrides=changed), cell, method, 0))


def settings_apart(experiment, cell, default):
    """The whole rank search with the tight tolerance, the longer first step, and both."""
    tight, line = experiment.settings("mmgn")["tol"], {}
    changes = {"tol": {"tol": tight}, "alpha0": {"alpha0": 3}, "both": {"tol": tight, "alpha0": 3}}
    for name, settings in changes.items():
        row = run(experiment, cell, "mmgn-defaults", **settings)
        line[f"time, {name}"] = row["cpu_seconds"] / default["cpu_seconds"]
        line[f"error, {name}"] = row["relative_error"] / default["relative_error"]
    return line


def rank_search(experiment, cell, default):
    """Each rival's time over MMGN's, at the true rank and with the search."""
    given, line = replace(cell, given_rank=cell.design.true_rank), {}
    at_true_rank = run(experiment, given, "mmgn-defaults")["cpu_seconds"]
    for method in ("lbfgs", "manopt"):
        line[f"{method}, true rank"] = run(experiment, given, method)["cpu_seconds"] / at_true_rank
        searching = run(experiment, cell, method)["cpu_seconds"]
        line[f"{method}, search"] = searching / default["cpu_seconds"]
    return line


def default_model(experiment, cell, default):
    """Its Hellinger distance over MMGN's at the true rank. It is told neither rank nor noise."""
    given, line = replace(cell, given_rank=cell.design.true_rank), {}
    instance = Run(experiment, cell, "mmgn", 0).draw()
    estimate = OneBitCompletion().fit(instance.data).complete()
    distance = hellinger_distance(estimate, instance.link.cdf(instance.theta))
    for name, method in {"at 1e-4": "mmgn-defaults", "tight": "mmgn"}.items():
        line[f"over MMGN {name}"] = distance / run(experiment, given, method)["hellinger"]
    return line


def main():
    tables = {settings_apart: {}, rank_search: {}, default_model: {}}
    for name, labels in PROBLEMS.items():
        experiment = experiments.get(name)
        for cell in map(experiment.cell, labels):
            default = run(experiment, cell, "mmgn-defaults")
            for measure, lines in tables.items():
                lines[f"{name} {cell.label}"] = measure(experiment, cell, default)
    for measure, lines in tables.items():
        print(measure.__doc__, end="\n\n")
        show(pd.DataFrame.from_dict(lines, orient="index"))
