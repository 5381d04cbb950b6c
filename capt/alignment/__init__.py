"""Find which frames belong to which word and sound of a script."""

from capt.alignment.graphs import ANY, Costs, reading_graph
from capt.alignment.networks import Choice, Network, decode, free_loop, one_of, text_network
from capt.alignment.search import align, free_phones, phones_between
from capt.alignment.segments import AlignedWord, Alignment, Segment, spans_of
from capt.alignment.soft import Aligner, Arcs
from capt.alignment.text import STRESSES, Text
