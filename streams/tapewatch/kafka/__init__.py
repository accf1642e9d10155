"""Kafka's clients: connecting, topics, reading and producing."""
