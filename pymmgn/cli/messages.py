"""What the commands say on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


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
