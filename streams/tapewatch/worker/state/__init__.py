"""What a worker keeps in Kafka, and how the next owner of a partition recovers it."""
