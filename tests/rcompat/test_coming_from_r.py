import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pymmgn.rcompat.verification import bridge

PAGE = (Path(__file__).parents[2] / "docs" / "coming-from-r.md").read_text()


def first_block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL).group(1)


def test_the_python_script_prints_what_the_page_shows(capsys):
    exec(first_block("python"), {})
    assert capsys.readouterr().out == first_block("text")


def test_the_r_script_prints_what_the_page_shows(side):
    # It runs in the global environment, where the authors' package looks for m and n.
    run = bridge.evaluate("""function(code, functions) {
        attach(as.list(functions), name = "side", warn.conflicts = FALSE)
        before <- ls(globalenv())
        on.exit({
            detach("side")
            rm(list = setdiff(ls(globalenv()), before), envir = globalenv())
        })
        capture.output(eval(parse(text = code), globalenv()))
    }""")
    printed = run(first_block("r").replace("library(MMGN)", ""), side.environment)
    assert list(printed) == first_block("text").splitlines()


def test_reticulate_gives_r_its_own_numbers(side, tmp_path):
    if not bridge.evaluate('nzchar(system.file(package = "reticulate"))')[0]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("R has no package reticulate")
    script = "\n".join(re.findall(r"```r\n(.*?)```", PAGE, re.DOTALL))
    if side is bridge.r_reference():
        source = f'source("{(bridge.reference_folder() / "mmgn.R").as_posix()}")'
        script = script.replace("library(MMGN)", source)
    assert script.count("stopifnot") == 2
    (tmp_path / "script.R").write_text(script)
    # If it cannot use this Python, reticulate must fail, and not download another.
    settings = {"RETICULATE_PYTHON": sys.executable, "RETICULATE_USE_MANAGED_VENV": "no"}
    environment = {**os.environ, **settings}
    done = subprocess.run(["Rscript", tmp_path / "script.R"], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
