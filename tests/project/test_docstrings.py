"""Every public function, class and method says what it takes and gives."""

import inspect

import pytest

import pymmgn


def public():
    for name in pymmgn.__all__:
        found = getattr(pymmgn, name)
        if inspect.ismodule(found):
            own = [k for k, v in vars(found).items() if _is_ours(k, v, found.__name__)]
            yield from (getattr(found, key) for key in getattr(found, "__all__", own))
        else:
            yield found


def _is_ours(name, value, module="pymmgn"):
    return not name.startswith("_") and getattr(value, "__module__", "").startswith(module)


NAMES = [each for each in dict.fromkeys(public()) if callable(each)]
CLASSES = [each for each in NAMES if inspect.isclass(each) and not issubclass(each, Exception)]
METHODS = dict.fromkeys(
    method
    for kind in CLASSES
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if _is_ours(name, method) and method.__code__.co_filename.startswith(pymmgn.__path__[0])
)


def sections(thing):
    needed, arguments = set(), set(inspect.signature(thing).parameters) - {"self"}
    if inspect.isclass(thing):
        return {"Parameters", "Attributes", "Examples"} if hasattr(thing, "fit") else needed
    if arguments:
        needed.add("Parameters")
    if inspect.signature(thing).return_annotation is not None:
        needed.add("Returns")
    return needed | ({"Examples"} if thing in NAMES else set())


@pytest.mark.parametrize(
    "thing",
    [*CLASSES, *(each for each in NAMES if not inspect.isclass(each)), *METHODS],
    ids=lambda thing: thing.__qualname__,
)
def test_a_docstring_has_its_sections(thing):
    lines = (inspect.getdoc(thing) or "").replace("Yields\n", "Returns\n").splitlines()
    assert lines
    assert sections(thing) - set(lines) == set()
