"""Reads tables from files as people really save them."""

from service.files.labelled import Labelled, read_labelled
from service.files.reading import Reading, read_table

__all__ = ["Labelled", "Reading", "read_labelled", "read_table"]
