"""All that is read from outside: the stored state, messages, the agent's file and typed values."""
