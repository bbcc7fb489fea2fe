"""Delimited text: characters become cells, cells a table, and the table a series or a grid."""

from .fields import read
from .numbers import mask_sentinels
from .stamped import write
from .table import read_table

__all__ = ["mask_sentinels", "read", "read_table", "write"]
