"""What the user hands over: arguments, tables and model functions."""

from .arguments import Array, Bounds, Seed, check_count, check_level, suggest
from .columns import Columns, MissingColumn
from .points import CHUNK, Points, chunks, count, describe, join, named, one_by_one, take
from .terms import Function, Term, parameters_of
from .values import as_array, as_floats, find_gaps
