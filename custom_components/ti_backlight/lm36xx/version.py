"""The release's version. Reading it from the package's metadata would slow the agent's start."""

VERSION = "0.4.0"
