"""Python against a live R, and proof that the comparison notices a changed algorithm."""

import inspect
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from pymmgn import rcompat
from pymmgn.core import variants
from pymmgn.rcompat import fits
from pymmgn.rcompat.verification import bridge, live, recorder, recordings
from pymmgn.rcompat.verification.cases import LINKS, fixed_cases, random_case
from pymmgn.rcompat.verification.runs import STOPS

FIXED = {case.name: case for case in fixed_cases()}
CASES = [*FIXED.values(), *map(random_case, range(1, 6))]  # `pymmgn verify` draws more.


def mismatches(differences):
    assert differences
    return [difference for difference in differences if not difference.agrees]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_fit_matches_r(case, side, run_r):
    outcome = run_r(case, side)
    assert outcome[STOPS] == ("error:" in case.name)
    assert not mismatches(live.check_fit(case, outcome))


@pytest.mark.parametrize("link", LINKS)
def test_cases_reach_what_they_are_named_for(link, r_reference, run_r):
    def outcome(name):
        return run_r(FIXED[f"{link}, {name}"], r_reference)

    assert 5 < outcome("run to convergence")["iters"] < 500
    assert outcome("estimate rule, met")["iters"] < outcome("estimate rule, to the limit")["iters"]
    assert outcome("long steps")["nBacktracks"].any()
    assert outcome("the limit on backtracks")["nBacktracks"].max() == 101
    assert np.isinf(outcome("infinite objective, estimate rule")["obj"]).all()
    assert outcome("auto, default ranks and split")["rhat"] == 2
    assert outcome("auto, no finite likelihood")["rhat"] == 1


def test_formulas_match_r(side):
    assert not mismatches(live.check_formulas(side))


@pytest.mark.parametrize("name", sorted(set(rcompat.__all__) - {"RRandom"}))
def test_arguments_and_defaults_are_those_of_r(name, side):
    parameters = inspect.signature(getattr(rcompat, name)).parameters.values()
    ours = [p for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    function = side.environment[name]
    assert [p.name for p in ours] == list(bridge.evaluate("formalArgs")(function))
    default = bridge.evaluate("function(f, name) eval(formals(f)[[name]])")
    for p in ours:
        if p.default is not p.empty:
            assert np.ravel(p.default).tolist() == list(default(function, p.name))


def test_globals_are_only_lent(r_reference):
    bridge.evaluate('m <- "mine"')
    case = FIXED["probit, short steps"]
    r_reference.call(case.function, **case.arguments)
    assert list(bridge.evaluate("c(m, exists('n'))")) == ["mine", "FALSE"]
    bridge.evaluate("rm(m)")


@pytest.mark.parametrize("recording", recordings.load("r"), ids=lambda item: item.name)
def test_recorder_reproduces_the_recordings(recording, side):
    """For `r_reference`, this is what ties it to the authors' package where that is absent."""
    fresh = recorder.record(recording, side).values
    assert fresh.keys() == recording.values.keys()
    assert np.array_equal(fresh["Y"], recording.values["Y"])
    outcome = {name: fresh[key] for key, name in recordings.RESULTS.items() if key in fresh}
    outcome |= {"iters": len(fresh["objective"]), STOPS: False}
    outcome["fitted matrix"] = fresh["U"] @ fresh["V"].T
    assert not mismatches(recording.compare(outcome))


def test_recorder_writes_what_the_loader_reads(r_reference, tmp_path, monkeypatch):
    load = recordings.load
    (old,) = [item for item in load("r") if item.name == "r-probit-estimate-stop"]
    monkeypatch.setattr(recordings, "load", lambda program: [old])
    recorder.record_all(r_reference, tmp_path / "new")
    (fresh,) = load("r", tmp_path / "new")
    assert not mismatches(recordings.check(fresh))
    assert r_reference.versions in (tmp_path / "new" / "versions.json").read_text()


def test_r_tests_pass(r_reference):
    code = 'testthat::test_dir("tests", reporter = "check")'
    result = subprocess.run(
        ["Rscript", "-e", code], cwd=bridge.reference_folder(), capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert "FAIL 0" in result.stdout
    assert "PASS 0" not in result.stdout


class Reordered:
    """A Jacobian whose sweeps visit the given blocks of coordinates one after another."""

    def __init__(self, inner, blocks):
        self.inner, self.blocks = inner, blocks

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def coordinates(self, x):
        return Reordered(self.inner.coordinates(x), self.blocks)

    def sweep(self, visit):
        return max([self.inner.sweep(visit & block) for block in self.blocks])


def step_in_order(*blocks):
    return {"step": lambda J, x: variants.R.step(Reordered(J, blocks), x)}


def changed(part, **changes):
    return {part: replace(getattr(variants.R, part), **changes)}


IN_U = np.arange(70 + 55)[:, None] < 70
FIRST = np.array([True, False])

MUTATIONS = {
    "backtracking factor": ("long steps", changed("line_search", shrink=0.900001)),
    "sufficient decrease": ("long steps", changed("line_search", sufficiency=0.4)),
    "backtrack limit": ("the limit on backtracks", changed("line_search", max_backtracks=100)),
    "V before U": ("rank 2", step_in_order(~IN_U, IN_U)),
    "second column first": ("rank 2", step_in_order(IN_U & ~FIRST, IN_U & FIRST, ~IN_U)),
    "sweep threshold": ("long-tailed", changed("step", tol=2e-7)),
    "screening from 499": ("zero gradients, 499 coordinates", changed("step", screen_from=499)),
    "screening from 501": ("zero gradients, 500 coordinates", changed("step", screen_from=501)),
    "exact objective": ("infinite objective, estimate rule", {"rounded": False}),
    "repaired stop rule": ("estimate rule, to the limit", {"compares_with_start": False}),
}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("mutation", MUTATIONS)
def test_a_changed_algorithm_is_noticed(mutation, link, r_reference, run_r, monkeypatch):
    name, changes = MUTATIONS[mutation]
    case = FIXED[f"{link}, {name}"]
    monkeypatch.setitem(variants.VARIANTS, "r", replace(variants.R, **changes))
    assert mismatches(live.check_fit(case, run_r(case, r_reference)))


def test_reordering_alone_is_not_what_is_noticed(r_reference, run_r, monkeypatch):
    same = step_in_order(IN_U & FIRST, IN_U & ~FIRST, ~IN_U)
    monkeypatch.setitem(variants.VARIANTS, "r", replace(variants.R, **same))
    case = FIXED["probit, rank 2"]
    assert not mismatches(live.check_fit(case, run_r(case, r_reference)))


def test_one_swap_in_the_split_is_noticed(r_reference, run_r, monkeypatch):
    draw = fits.validation_mask

    def swapped(*arguments):
        held = draw(*arguments)
        held[[held.argmax(), held.argmin()]] = False, True
        return held

    monkeypatch.setattr(fits, "validation_mask", swapped)
    case = FIXED["probit, auto, default ranks and split"]
    found = mismatches(live.check_fit(case, run_r(case, r_reference)))
    assert {"loglik", "fitted matrix"} <= {difference.quantity for difference in found}


def test_starting_r_leaves_the_library_path_alone(r_reference):
    code = (
        "import os; from pymmgn.rcompat.verification import bridge; "
        "before = os.environ.get('LD_LIBRARY_PATH'); bridge.r_reference(); "
        "assert os.environ.get('LD_LIBRARY_PATH') == before"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
