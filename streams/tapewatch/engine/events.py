"""The parser of inputs, given the settings that the rules allow."""

from functools import partial

from tapewatch.messages.inputs import parse_input
from tapewatch.rules.registry import SETTINGS

parse_event = partial(parse_input, SETTINGS)
