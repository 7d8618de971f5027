"""Reads tables from files as people really save them."""

from service.computing.files.labelled import Labelled, read_labelled
from service.computing.files.reading import Reading, read_table

__all__ = ["Labelled", "Reading", "read_labelled", "read_table"]
