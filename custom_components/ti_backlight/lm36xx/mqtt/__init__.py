"""Remote panels. Home Assistant imports only `protocol`; the rest is the agent's."""
