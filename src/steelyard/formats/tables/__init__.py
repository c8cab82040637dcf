"""Tables as people save them: one tolerant reader and one safe writer for every command."""

from steelyard.formats.tables.names import column_key, match_name, name_key, normalise_sex, suggest
from steelyard.formats.tables.reading import read_table
from steelyard.formats.tables.table import Table
from steelyard.formats.tables.writing import write_table, write_text

__all__ = [
    "Table",
    "column_key",
    "match_name",
    "name_key",
    "normalise_sex",
    "read_table",
    "suggest",
    "write_table",
    "write_text",
]
