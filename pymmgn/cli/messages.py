"""What the commands say on standard error."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# All but the line feed. A terminal obeys them, and a file's name or cells may hold them.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def harmless(message: str) -> str:
    """`message` with its control characters spelt out."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], message)


def say(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show warnings without source lines, and explain the wait when Numba first compiles."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                say("Compiling for this machine. This takes some seconds, once.")

        def on_end(self, _: Any) -> None:
            pass

    def show(message: Any, *_: Any, **__: Any) -> None:
        say(f"pymmgn: warning: {message}")

    with warnings.catch_warnings(), event.install_listener("numba:compile", Announcer()):
        warnings.showwarning = show
        yield
