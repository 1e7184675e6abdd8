"""The SOA's XTbML format, from a file or by table number."""

from __future__ import annotations

import numbers
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from jointlife import limits
from jointlife.data.formats.text_files import decode
from jointlife.data.tables.layouts.soa.documents import Cell, Document, SubTable, sub_table
from jointlife.errors import InputError, extra, legible
from jointlife.files import readable


def is_xtbml(source: object) -> bool:
    """Whether a source is an SOA table number, or the path of an XTbML file."""
    if isinstance(source, pd.DataFrame | bool):
        return False
    return isinstance(source, numbers.Integral) or str(source).lower().endswith((".xml", ".xtbml"))


def read_xtbml(source: Any, encoding: str | None = None) -> Document:
    """The document of an SOA table number or an XTbML file."""
    if isinstance(source, numbers.Integral):
        stored = files(extra("pymort", "soa", "Reading SOA tables by number")) / "table_xml" / f"t{source}.xml"
        if not stored.is_file():
            raise InputError(f"pymort has no SOA table {source}. Check the number, or give its XTbML file.")
        where = f"SOA table {source}"
        text = decode(stored.read_bytes(), where)
    else:
        where = legible(str(source))
        text = decode(readable(source, limits.SMALL_FILE_BYTES).read_bytes(), where, encoding)
    if "<!DOCTYPE" in text:
        raise InputError(f"{where} declares a DOCTYPE, which XTbML tables never need. Remove it.")
    # pymort's own parser insists on every descriptive element, and is too slow for a sweep of its tables.
    try:
        root = ElementTree.fromstring(text.strip())
        tables = tuple(_sub_table(number, table) for number, table in enumerate(root.findall("{*}Table"), start=1))
        if not tables:
            raise ValueError("no table")
    except (SyntaxError, KeyError, ValueError) as error:
        raise InputError(f"{where} is not a readable XTbML table. Download it again, or use CSV.") from error
    name, content = (
        root.findtext(f"{{*}}ContentClassification/{{*}}{tag}", "") for tag in ("TableName", "ContentType")
    )
    return Document(where, name, f"{name} ({Path(where).name})" if name else Path(where).name, content, tables)


def _sub_table(number: int, table: ElementTree.Element) -> SubTable:
    definitions = table.findall("{*}MetaData/{*}AxisDef")
    axes = [axis.findtext("{*}AxisName") or axis.get("id", "") for axis in definitions]
    cells: list[Cell] = []
    for axis in table.findall("{*}Values/{*}Axis"):
        outer = (float(axis.attrib["t"]),) if "t" in axis.attrib else ()
        filled = (cell for cell in axis.iterfind(".//{*}Y") if cell.text and cell.text.strip())
        cells += [(*outer, float(cell.attrib["t"]), float(cell.text or "")) for cell in filled]
    if len(set(map(len, cells))) > 1:
        raise ValueError("cells on different axes")
    first_duration = definitions[1].findtext("{*}MinScaleValue", "").strip() if len(axes) == 2 else ""
    return sub_table(
        number,
        table.findtext("{*}MetaData/{*}TableDescription", ""),
        axes,
        cells,
        float(table.findtext("{*}MetaData/{*}ScalingFactor", "").strip() or 0),
        float(first_duration or 1),
    )
