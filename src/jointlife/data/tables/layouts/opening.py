"""Opening a source of tables or scales: as one of the SOA's documents, or as pages of cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.pages import Page
from jointlife.data.formats.sheet import ReadingOptions, Source
from jointlife.data.tables.layouts.sheets.pages import pages_in
from jointlife.data.tables.layouts.soa.documents import Document
from jointlife.data.tables.layouts.soa.export import read_soa_export
from jointlife.data.tables.layouts.soa.xtbml import is_xtbml, read_xtbml
from jointlife.errors import InputError


def opened(
    source: Source | int, vocabulary: Mapping[str, Sequence[str]], choices: Sequence[str], reading: ReadingOptions
) -> Document | list[Page]:
    """What a source holds. `vocabulary` gives the headings that show a header."""
    mapped = reading.get("columns") or {}
    if isinstance(source, int) or is_xtbml(source):
        return read_xtbml(source, reading.get("encoding"))
    names = [*vocabulary, *(name for others in vocabulary.values() for name in others), *mapped.values()]
    pages = pages_in(source, names, choices, reading.get("sheet"), reading.get("encoding"))
    # A mapping says how to read the cells, and so comes before the export's own description of them.
    exports = [] if mapped or isinstance(source, pd.DataFrame) else list(filter(None, map(read_soa_export, pages)))
    if len(exports) > 1:
        titles = ", ".join(page.title for page in pages)
        said = f"{source} holds several exports, among the sheets {titles}. Choose one, like "
        raise InputError(advised(said, Advice("sheet", pages[0].title), "."))
    return exports[0] if exports else pages
