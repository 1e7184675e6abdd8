"""From results to the terminal: for people or as JSON on standard output, and remarks on standard error."""

from __future__ import annotations

import json
import math
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jointlife.advice import Advised
from jointlife.cli.messages import Messages
from jointlife.data.couples.records import Couples
from jointlife.display import Card, Displayed, card_of
from jointlife.errors import distinct, legible
from jointlife.files import table_format, writable

# These change no result, and stay out of a report, so that a rerun writes the same page.
_UNREPORTED_FLAGS = ("--overwrite", "--quiet", "--json")


def show(options: Namespace, for_people: Sequence[Card | Displayed | str], for_machines: dict[str, Any]) -> None:
    """Print a command's result, in the second form under `--json`. That has every warning of the run."""
    messages = options.messages
    if options.json:
        warnings = distinct([*for_machines.get("warnings", ()), *messages.printed.warnings])
        remarks = {"warnings": list(map(messages.worded, warnings))}
        if "notes" in for_machines:
            remarks["notes"] = list(map(messages.worded, for_machines["notes"]))
        print(json.dumps(_for_json(messages, for_machines | remarks), indent=1))
    else:
        print("\n\n".join(_text(messages, result) for result in for_people))


def _text(messages: Messages, result: Card | Displayed | str) -> str:
    """A result without what standard error has had. It says so, in case it alone is kept."""
    if isinstance(result, str):
        return messages.worded(result)
    card = result if isinstance(result, Card) else card_of(result)
    notes = [messages.worded(note) for note in card.notes if note not in messages.printed]
    warnings = [messages.worded(warning) for warning in card.warnings if warning not in messages.printed]
    if printed := len(card.warnings) - len(warnings):
        which = "warning" if printed == 1 else f"{printed} warnings"
        warnings.append(f"Read this with the {which} already printed (on stderr).")
    return legible(replace(card, notes=notes, warnings=warnings).text())


def in_one_cell(options: Namespace, warnings: Sequence[str] = ()) -> str:
    """For a table that is written: these warnings, and those that the run has printed."""
    messages = options.messages
    return " ".join(map(messages.worded, distinct([*warnings, *messages.printed.warnings])))


def say(options: Namespace, message: str) -> None:
    """Print a remark that is no part of the result, unless `--quiet`."""
    if not options.quiet:
        print(legible(message), file=sys.stderr)


def check_table_output(options: Namespace) -> None:
    """Find out, before any long work, whether a table can be written to `--out`."""
    if options.out is not None:
        table_format(options.out)
        writable(options.out, options.overwrite)


def command_line(options: Namespace) -> str:
    """The line that repeats this run."""
    return " ".join(_quoted(word) for word in ["jointlife", *options.arguments] if word not in _UNREPORTED_FLAGS)


def _quoted(word: str) -> str:
    """A word as a shell takes it. Bytes that are not UTF-8 can be typed only within $'...'."""
    if legible(word) == word:
        return shlex.quote(word)
    return "$'" + legible(word.replace("\\", "\\\\").replace("'", "\\'")) + "'"


def about_couples(couples: Couples) -> dict[str, Any]:
    """What the JSON says of a file of couples."""
    return {
        "source": couples.source,
        "couples": len(couples),
        "both_died": (couples.dead_x & couples.dead_y).sum(),
        "ties": couples.tied.sum(),
        "by_sex": couples.summary(),
        "notes": couples.notes,
    }


def _for_json(messages: Messages, value: Any) -> Any:
    """Tables as lists of rows, NumPy's numbers as Python's, advice as flags, and NaN and infinity as null."""
    if isinstance(value, pd.DataFrame):
        value = (value.reset_index() if any(value.index.names) else value).to_dict("records")
    if isinstance(value, dict):
        return {_for_json(messages, key): _for_json(messages, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(messages, item) for item in value]
    if isinstance(value, str):
        return messages.worded(value) if isinstance(value, Advised) else legible(value)
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
