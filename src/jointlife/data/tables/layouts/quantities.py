"""What a column holds, by its heading or by the words around it, and how readily it is taken for mortality."""

from __future__ import annotations

import re
from pathlib import Path

from jointlife.data.formats.blocks import Block, Field, Label
from jointlife.data.formats.names import name_key
from jointlife.data.tables.layouts.choosing import BY_NAME, BY_OTHER_NAME, OTHER_QUANTITY, UNLISTED, UNNAMED
from jointlife.data.tables.layouts.headings import VALUE, quantity_in, unit_in, year_in

PLAIN_NAMES = {"q": "q", "qx": "q", "l": "l", "lx": "l"}
# Statistical offices put every quantity in one column of values, and name it in a column such as these.
_INDICATOR = r"the column (element|indic.*|measure|variable)"
_EUROSTAT_CODES = {"probdeath": "q", "probsurv": "p", "deathrate": "m"}
# The HMD's files of central rates and of counts head their columns by sex alone, so only the title tells.
_CENTRAL_RATES = r"death rates \((period|cohort) \d+x\d+|central (death |mortality )?rates?|(?<![a-z])c?mx(?![a-z])"
_COUNTS = r"(deaths|exposure to risk) \((period|cohort) \d+x\d+|population size \("
_PROBABILITIES = r"probabilit|(?<![a-z])qx(?![a-z])"


def quantity_and_rank(block: Block, field: Field) -> tuple[str | None, int]:
    """What a column is said to hold, and how readily it is taken: rates before survivors, and symbols before words."""
    heading = field.heading
    # Lx, the years lived, differs from lx only by its case.
    if "L" in heading and any(other.heading == heading.replace("L", "l") for other in block.fields):
        return "other", OTHER_QUANTITY
    if re.match(r"l_?[({]?(\[|\(?x ?\+)", heading.lower()):
        return "select survivors", OTHER_QUANTITY
    if plain := PLAIN_NAMES.get(name_key(heading)):
        return plain, BY_NAME + (plain == "l")
    indicated = _indicated(block) if name_key(heading) in VALUE or year_in(heading) else None
    if indicated == "q":
        return "q", BY_NAME
    quantity = indicated or _headed(field) or _captioned(block)
    if quantity in ("q", "l"):
        return quantity, BY_OTHER_NAME + (quantity == "l")
    return quantity, UNNAMED if quantity in (None, "p", "m") else OTHER_QUANTITY


def _headed(field: Field) -> str | None:
    """What a column is, by its heading or else by a title such as "qx" over the columns Male and Female."""
    titles = [title for title in field.titles[-1:] if not year_in(title) and not unit_in(title)]
    return next(filter(None, map(quantity_in, [field.heading, *titles])), None)


def _indicated(block: Block) -> str | None:
    names = [label.text for label in block.labels if re.fullmatch(_INDICATOR, label.kind.lower())]
    return next(filter(None, (_EUROSTAT_CODES.get(name.lower()) or quantity_in(name) for name in names)), None)


def _captioned(block: Block) -> str | None:
    """What the titles, the sheet's name or the file's say of columns that do not speak for themselves."""
    words = f"{block.caption} {block.page.title} {Path(block.page.where).name}".lower()
    if re.search(_COUNTS, words):
        return "other"
    return "m" if re.search(_CENTRAL_RATES, words) and not re.search(_PROBABILITIES, words) else None


def sex_by_letter(block: Block, field: Field) -> tuple[Label, ...]:
    """Where qx stands beside qy, or lx beside ly, x is for men and y for women."""
    symbol = re.fullmatch(r"([ql])([xy])(\d*)", name_key(field.heading))
    if symbol is None:
        return ()
    quantity, life, year = symbol.groups()
    twin = quantity + ("y" if life == "x" else "x") + year
    sex_is_written = any(
        re.search(r"(?i)\b(fe)?males?\b", " ".join((one.heading, *one.titles))) for one in block.fields
    )
    if sex_is_written or all(name_key(other.heading) != twin for other in block.fields):
        return ()
    return (Label(UNLISTED, "male" if life == "x" else "female"),)
