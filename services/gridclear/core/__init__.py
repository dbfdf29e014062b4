"""What the six services are built from."""
