"""The formats of the stored state, the messages, the agent's file and typed values."""
