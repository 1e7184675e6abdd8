"""Death rates from a sheet: which block and which column, or a block of select rates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.blocks import Block, Field, Label
from jointlife.data.formats.cell_text import is_figure
from jointlife.data.formats.names import closest, listed, name_key
from jointlife.data.formats.pages import Page
from jointlife.data.formats.sheet import ReadingOptions, Source
from jointlife.data.tables.layouts.age_blocks import blocks_in
from jointlife.data.tables.layouts.by_age import USE_AS_SCALE, Rates, rates_by_age
from jointlife.data.tables.layouts.by_year import advising_a_grid, rates_by_year, with_other_years_noted
from jointlife.data.tables.layouts.choosing import (
    BY_NAME,
    BY_OTHER_NAME,
    UNLISTED,
    UNNAMED,
    Option,
    answering,
    choose,
)
from jointlife.data.tables.layouts.cutting import cut, labels_over, runs_of_columns, unstacked, without_empty_ends
from jointlife.data.tables.layouts.grid import Grid, on_unread, title_of
from jointlife.data.tables.layouts.headings import AGE, ATTAINED_AGE, ISSUE_AGE, ULTIMATE, year_in
from jointlife.data.tables.layouts.plausibility import Objection, objection_to_title
from jointlife.data.tables.layouts.quantities import PLAIN_NAMES, quantity_and_rank, sex_by_letter
from jointlife.data.tables.layouts.select import (
    duration_columns,
    has_select_rates,
    is_duration,
    is_ultimate,
    select_and_ultimate,
)
from jointlife.data.tables.layouts.select_survivors import (
    holds_select_survivors,
    is_ultimate_survivors,
    rates_from_select_survivors,
)
from jointlife.errors import InputError

_BY_AGE = {"age": AGE, "q": ("qx",), "l": ("lx",)}
VOCABULARY = {**_BY_AGE, "issue_age": ISSUE_AGE, "attained_age": ATTAINED_AGE, "ultimate": ULTIMATE}
_OF_SELECT_RATES = {"issue_age", "attained_age", "ultimate"}
_NOT_QUITE_Q: dict[str | None, str] = {"m": "central rates", "force": "forces of mortality"}
_OF_A_SCALE = ("improvement", "improvementrate", "scale")


@dataclass(frozen=True)
class _Part:
    """One column of a block and what it is said to hold; or, with no `field`, a block of select rates."""

    block: Block
    field: Field | None = None
    quantity: str | None = None


def rates_in_sheets(
    source: Source,
    pages: Sequence[Page],
    choices: Sequence[str],
    grid: str | None,
    select: bool | None,
    reading: ReadingOptions,
) -> Rates:
    """The rates that the choices and the user's `columns` pick."""
    mapped, title = reading.get("columns") or {}, title_of(source, "life table")
    where = pages[0].where or title
    blocks = [table for block in blocks_in(pages, mapped) for table in unstacked(block, mapped.values())]
    options = [option for group, block in enumerate(blocks) for option in _options(block, group, mapped, select)]
    if not options:
        # Read as one plain sheet, the file says best what it lacks.
        rates = _whole(Grid(source, title, VOCABULARY, **reading))
        choose([Option((), None)], choices, title)
        if not grid:
            return replace(rates, title=title)

    def read(part: _Part) -> Rates:
        return _read(part, title, reading)

    if grid:
        return rates_by_year(options, choices, where, title, grid, read)

    def works(part: _Part) -> bool:
        try:
            return not read(part).any_objection()
        except InputError:
            return False

    try:
        part, chosen = choose(options, choices, where, works=works)
    except InputError as error:
        if advice := advising_a_grid(error, options, choices, where, read):
            raise advice from None
        if all(option.rank >= UNNAMED for option in options):
            _explain_a_scale(blocks[0], title, error)
        raise
    rivals = [option.held for option in answering(options, choices) if option.held is not part]
    rates = _saying_which(_read(part, title + chosen, reading), part, rivals, is_chosen=bool(choices))
    # Naming one column in `columns` hides the other years, which are left out all the same.
    others = {ours: theirs for ours, theirs in mapped.items() if ours not in ("q", "l")}
    if others != mapped:
        options = [option for group, block in enumerate(blocks) for option in _options(block, group, others, select)]
    return with_other_years_noted(
        rates, options, lambda one: one.field == part.field and one.block.rows is part.block.rows, read
    )


def _saying_which(rates: Rates, part: _Part, rivals: Sequence[_Part], is_chosen: bool) -> Rates:
    """Name the column that was read, if another that holds death rates might have been meant."""
    kinds = ("q", "l") if part.quantity == "l" else ("q",)
    others = dict.fromkeys(rival.field.heading for rival in rivals if rival.field and rival.quantity in kinds)
    if part.field is None or not others:
        return rates
    under = f" under {part.field.titles[-1]!r}" if part.field.titles else ""
    said = f"the column {part.field.heading}{under} is read, and not {listed(others)}"
    if is_chosen:
        return replace(rates, notes=(*rates.notes, said))
    warning = advised(f"{said}. Pass ", Advice("table", part.field.heading), " to confirm, or choose another")
    return replace(rates, warnings=(*rates.warnings, warning))


def _read(part: _Part, title: str, reading: ReadingOptions) -> Rates:
    if part.field is None:
        parsing = _parsing(reading, reading.get("columns") or {})
        grid = Grid(cut(part.block, part.block.fields, title), title, VOCABULARY, **parsing)
        grid.titles = part.block.fields[0].titles
        rates = _whole(grid)
    else:
        rates = _one_column(part, part.field, title, reading)
    on_ages = _on_row_numbers(rates) if part.block.axis_unheaded else []
    warnings = (*on_ages, *part.block.warnings(), *rates.warnings)
    return replace(rates, title=title, notes=(*part.block.notes, *rates.notes), warnings=warnings)


def _on_row_numbers(rates: Rates) -> list[str]:
    """A column with no heading that counts from 0 or 1 may number the rows. Infant mortality shows that it does not."""
    has_infants = rates.first_age == 0 and len(rates.q) > 1 and rates.q[0] > 2 * rates.q[1]
    if rates.first_age > 1 or has_infants:
        return []
    return [f"the ages, from {rates.first_age}, may only be row numbers. Head them age, or add the true ages"]


def _parsing(reading: ReadingOptions, columns: Mapping[str, str]) -> ReadingOptions:
    return {"columns": columns, "decimal": reading.get("decimal")}


def _options(block: Block, group: int, mapped: Mapping[str, str], select: bool | None) -> Iterator[Option[_Part]]:
    headings = [field.heading for field in block.fields]
    if any(not closest(heading, [block.axis.heading, *headings]) for heading in mapped.values()):
        return
    wanted = next((quantity for quantity in ("q", "l") if quantity in mapped), None)
    for run in runs_of_columns(block):
        if _holds_select_rates(run, mapped, select):
            ultimate = [field for field in run.fields if _is_shifted_ultimate(run, field)]
            labels = (*labels_over(run, run.fields), *(Label(UNLISTED, field.heading) for field in ultimate))
            yield Option(labels, _Part(run), group, BY_NAME - 1)
            if wanted:
                continue
        else:
            ultimate = []
        fields = [field for field in run.fields if field not in ultimate]
        if wanted:
            named = [block.fields[at] for at in closest(mapped[wanted], headings)]
            for field in (field for field in fields if field in named):
                yield Option(labels_over(run, [field]), _Part(run, field, wanted), group)
            continue
        for field in fields:
            quantity, rank = quantity_and_rank(block, field)
            if rank < BY_OTHER_NAME or any(map(is_figure, run.texts(field))):
                labels = (*labels_over(run, [field]), *sex_by_letter(run, field))
                yield Option(labels, _Part(run, field, quantity), group, rank)


def _holds_select_rates(block: Block, mapped: Mapping[str, str], select: bool | None) -> bool:
    """Whether a block is to be read whole. A plain column of q or l beside the durations is taken first."""
    headings = [field.heading for field in block.fields]
    if _is_select_by_survivors(headings) and "q" not in mapped:
        return "l" not in mapped or is_ultimate_survivors(str(mapped["l"]))
    if "l" in mapped and "q" not in mapped:
        return False
    if "q" in mapped and not select:
        named = [block.fields[at] for at in closest(mapped["q"], headings)]
        is_shifted = any(_is_shifted_ultimate(block, field) for field in named)
        return is_shifted and "age" not in mapped and any(map(is_duration, headings))
    is_plain = name_key(block.axis.heading) in map(name_key, ("age", *AGE, mapped.get("age", "age")))
    has_plain = is_plain and any(name_key(text) in PLAIN_NAMES and "[" not in text for text in headings)
    has_symbols = any("[" in text for text in headings)
    asked = bool(select) or bool(_OF_SELECT_RATES.intersection(mapped))
    return any(map(is_duration, headings)) and (asked or not has_plain or (has_symbols and "l" not in mapped))


def _is_select_by_survivors(headings: Sequence[str]) -> bool:
    return holds_select_survivors(headings) and not any(map(is_duration, headings))


def _is_shifted_ultimate(block: Block, field: Field) -> bool:
    """Whether a column holds ultimate rates, for an age that may not be the one beside them."""
    if is_ultimate_survivors(field.heading):
        return "+" in field.heading
    is_named = name_key(field.heading) in map(name_key, ("ultimate", *ULTIMATE)) or is_ultimate(field.heading)
    by_issue_age = name_key(block.axis.heading) in map(name_key, ("issue age", *ISSUE_AGE))
    beside_attained = any(
        name_key(one.heading) in map(name_key, ("attained age", *ATTAINED_AGE)) for one in block.fields
    )
    return is_named and (by_issue_age or beside_attained or "x+" in field.heading.replace(" ", ""))


def _one_column(part: _Part, field: Field, title: str, reading: ReadingOptions) -> Rates:
    if part.quantity == "select survivors":
        raise InputError(
            f"{title} gives survivors by age at selection. They are read together, so choose "
            "none of them, and head them like l[x], l[x]+1, l(x+2)."
        )
    block, notes = without_empty_ends(part.block, field)
    ours = "l" if part.quantity == "l" else "q"
    columns = {"age": block.axis.heading, ours: field.heading}
    grid = Grid(cut(block, [field], title), title, {"age": (), ours: ()}, **_parsing(reading, columns))
    grid.titles = field.titles
    rates = rates_by_age(grid, None if part.quantity == "other" else part.quantity)
    read = {name_key(block.axis.heading), name_key(field.heading)}
    mapped = reading.get("columns") or {}
    warnings = on_unread({name: theirs for name, theirs in mapped.items() if name_key(theirs) not in read})
    objection = objection_to_title(field.heading) if part.quantity is None else None
    if part.quantity == "m":
        warnings.append(f"the column {field.heading} holds central rates, which are turned into q = m / (1 + m/2)")
    elif ours == "q" and (labelled := quantity_and_rank(block, field)[0]) in _NOT_QUITE_Q:
        warnings.append(f"the column {field.heading} is labelled as {_NOT_QUITE_Q[labelled]}, but is read as q")
    elif part.quantity == "other":
        objection = Objection(f"the column {field.heading} is headed as neither death rates nor survivors")
    # Any select columns beside the chosen one are not read, but their being left out is still said.
    has_durations = sum(is_duration(other.heading) for other in block.fields) > 1
    unread = pd.DataFrame({0: []}) if has_durations else None
    notes += [*grid.notes, *rates.notes]
    return replace(rates, select=unread, notes=tuple(notes), warnings=tuple(warnings), objection=objection)


def _whole(grid: Grid) -> Rates:
    rates = _rates_in(grid)
    return replace(rates, notes=(*grid.notes, *rates.notes), warnings=tuple(on_unread(grid.unread())))


def _rates_in(grid: Grid) -> Rates:
    if _is_select_by_survivors([column.name for column in grid.columns]):
        return rates_from_select_survivors(grid)
    if has_select_rates(grid):
        notes: list[str] = []
        select_rates, ultimate = select_and_ultimate(grid, notes)
        rates = rates_by_age(Grid(ultimate, grid.name, _BY_AGE))
        return replace(rates, select=select_rates, notes=(*notes, *rates.notes))
    has_ages = any(name in grid for name in ("age", "issue_age", "attained_age"))
    if has_ages and "q" not in grid and "l" not in grid and duration_columns(grid):
        said = (
            f"{grid.name} has select rates, but no column of ultimate ones. {grid.listing} If they are the last, pass "
        )
        raise InputError(advised(said, Advice("columns", {"ultimate": grid.columns[-1].name}), "."))
    return rates_by_age(grid)


def _explain_a_scale(block: Block, title: str, error: InputError) -> None:
    headings = [field.heading for field in block.fields]
    if any(name_key(heading) in _OF_A_SCALE for heading in headings):
        raise InputError(
            advised(f"{title} is an improvement scale, not a table of mortality. ", USE_AS_SCALE)
        ) from None
    if any(map(year_in, headings)):
        raise InputError(advised(error, " Is it an improvement scale? ", USE_AS_SCALE)) from None
