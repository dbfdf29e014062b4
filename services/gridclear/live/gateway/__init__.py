"""gRPC: the gateway, the history that each service serves, and tokens."""
