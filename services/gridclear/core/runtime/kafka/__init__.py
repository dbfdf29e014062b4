"""The Kafka host: one service a process, exactly once."""
