"""The values of Kafka records: packed frames and JSON."""
