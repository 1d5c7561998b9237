"""Small tools that know nothing of the method."""

from .findings import Finding, collect, report
from .precision import GOLDEN, Array, Indices, Mask, effective_number, kish_size, standardise
from .progress import Status, show_progress, text_stream
from .text import Table, above, round_to
from .workers import results_of, shared_out
