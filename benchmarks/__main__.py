import argparse
from importlib import import_module

from benchmarks.harness import machine

NAMES = (
    *("mmgn", "shapes", "race", "scaling", "commands", "waits", "reading", "bounded"),
    *("positive_only", "accuracy", "fields", "item_tables", "coverage", "imputation", "updates"),
    *("questions", "dissertation", "leads"),
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    print(machine())
    for name in names:
        print(f"\n## {name}\n", flush=True)
        import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
