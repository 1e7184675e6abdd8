"""The `jointlife` command: parse, call the library, print."""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Sequence

from jointlife.cli import status
from jointlife.cli.messages import Messages
from jointlife.cli.parser import parse
from jointlife.errors import InputError, JointlifeWarning
from jointlife.starting import collecting_seldom

# A run takes over the process's warnings. Two that overlapped would leave them with the first one's settings.
_RUNNING = threading.RLock()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after `jointlife`. By default, those of this process.

    Returns
    -------
    int
        0 on success, 1 if a model of a study failed or a library crashed, 2 for bad input, and 130 after Ctrl-C.
    """
    if arguments is None:
        # The process is ours, and at its end Python need not search all that was imported for garbage.
        atexit.register(gc.freeze)
    options = parse(list(sys.argv[1:] if arguments is None else arguments))
    options.messages = Messages(options.command)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # some consoles have no Greek
    with _RUNNING, warnings.catch_warnings(), collecting_seldom():
        warnings.simplefilter("always", JointlifeWarning)
        warnings.showwarning = options.messages.warn
        return _run(options)


def _run(options: Namespace) -> int:
    """Run the command's module, and turn what stops it into a message and an exit status."""
    complain = options.messages.complain
    try:
        return importlib.import_module(f"jointlife.cli.commands.{options.command}").run(options)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has gone, as `head` does
        return status.DONE
    except (InputError, OSError) as error:
        complain(error)
        return status.BAD_INPUT
    except MemoryError:
        complain("out of memory. Use fewer rows, draws or scenarios.")
        return status.BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. Files already written are whole.", file=sys.stderr)
        return status.INTERRUPTED
    except (SystemExit, Exception):
        raise  # any other `Exception` is a bug, and its traceback is what a report of it needs
    except BaseException as error:  # such as a panic in a library written in Rust
        complain(
            f"a library that jointlife calls crashed ({type(error).__name__}: {error}). Files already written are "
            "whole. If it happens again, try another release of that library."
        )
        return status.FAILED
