"""What one run says besides its result: each warning once, with advice that suits the file it is about."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from jointlife.advice import advised
from jointlife.cli.advice import Origin, worded
from jointlife.errors import Heard, InputError, legible, without_name


class Messages:
    """The warnings that a run has printed, and the file that each message came from. `options.messages` holds it."""

    def __init__(self, command: str) -> None:
        self.command = command
        self.printed = Heard()
        self._origins: dict[str, Origin] = {}
        self._reading: Origin | None = None

    @contextmanager
    def reading(self, origin: Origin) -> Iterator[None]:
        """Any warning or error from within is about this file."""
        self._reading = origin
        try:
            yield
        except InputError as error:
            self.came_from(origin, [str(error)])
            raise
        finally:
            self._reading = None

    def came_from(self, origin: Origin, remarks: Iterable[str]) -> None:
        """Note the file behind some notes or warnings, for whenever a result repeats them."""
        for remark in remarks:
            self._origins.setdefault(remark, origin)

    def worded(self, message: object) -> str:
        """A message or an error of the library's, as this command says it."""
        text = _text_of(message)
        origin = self._origins.get(text) or self._origins.get(without_name(text)) or Origin()
        return legible(worded(message, self.command, origin))

    def warn(self, warning: Warning | str, *_: object, **__: object) -> None:
        """Print a warning, unless it has been printed. This stands in for `warnings.showwarning`."""
        text = _text_of(warning)
        if self._reading is not None:
            self.came_from(self._reading, [text])
        if self.printed.add(text):
            print(f"warning: {self.worded(text)}", file=sys.stderr)

    def complain(self, message: object) -> None:
        """Print why the run stopped."""
        print(f"jointlife {self.command}: {self.worded(message)}", file=sys.stderr)


def _text_of(message: object) -> str:
    """The library's own text, with the data that it carries, out of any warning that holds it."""
    held = message.args[0] if isinstance(message, Warning) and len(message.args) == 1 else message
    return held if isinstance(held, str) else advised(message)
