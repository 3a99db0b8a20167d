"""Installing the agent as a systemd service, and removing it. See docs/installer.md."""
