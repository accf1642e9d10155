"""Live surveillance of US listed options. The names in `__all__` are the whole public Python API."""

from tapewatch.market.errors import CannotRun, InvalidEvent
from tapewatch.messages.tape import ROW
from tapewatch.producer import Producer

__all__ = ["ROW", "CannotRun", "InvalidEvent", "Producer"]
