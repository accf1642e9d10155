"""Event-time ordering and judging. Knows neither Kafka nor the wall clock."""
