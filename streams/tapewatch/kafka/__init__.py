"""The worker and every other Kafka client."""
