"""gRPC: the gateway, the history that each service serves, tokens, and a client."""
