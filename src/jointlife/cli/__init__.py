"""The `jointlife` command: parse, call the library, print."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from jointlife.cli.parser import parse
from jointlife.errors import InputError, JointlifeWarning


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 if some model of a study failed, and 2 for bad input."""
    options = parse(list(sys.argv[1:] if arguments is None else arguments))
    said = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # some consoles have no Greek
    with warnings.catch_warnings():
        warnings.simplefilter("always", JointlifeWarning)
        warnings.showwarning = show
        try:
            module = "pricing" if options.command in ("quote", "value", "simulate") else "fitting"
            return int(getattr(importlib.import_module(f"jointlife.cli.{module}"), options.command)(options) or 0)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has gone, as `head` does
            return 0
        except (InputError, OSError) as error:
            print(f"jointlife {options.command}: {error}", file=sys.stderr)
        except MemoryError:
            print(f"jointlife {options.command}: out of memory. Use fewer rows, draws or scenarios.", file=sys.stderr)
        except KeyboardInterrupt:
            print("Interrupted. Files already written are whole.", file=sys.stderr)
            return 130
    return 2
