"""The agent, which runs a panel on its own machine and offers it over MQTT."""
