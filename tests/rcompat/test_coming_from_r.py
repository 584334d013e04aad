import re
from pathlib import Path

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
