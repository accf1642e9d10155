"""How large a batch or a dead letter may be. A worker may not ask Kafka, so it learns from refusals."""

from tapewatch.kafka.cluster import MAX_OUTPUT_BYTES
from tapewatch.market.errors import CannotRun

# The second fits Kafka's default limit.
_STEPS = (MAX_OUTPUT_BYTES, 950_000, 60_000)


class SizeLimit:
    def __init__(self) -> None:
        self.most_bytes = _STEPS[0]

    def lower(self, refused_at_bytes: int, topic: str) -> str:
        """Returns what to tell the operator. Raises CannotRun at the lowest step: an alert is never cut."""
        refusal = f"Kafka refuses a message for {topic} as too large"
        if refused_at_bytes == _STEPS[-1]:
            raise CannotRun(f"{refusal}; raise its max.message.bytes to {MAX_OUTPUT_BYTES}")
        self.most_bytes = min(self.most_bytes, _STEPS[_STEPS.index(refused_at_bytes) + 1])
        return f"{refusal}, so batches and dead letters are now kept to {self.most_bytes:,} bytes"
