"""The release, which an agent announces. Asking the installed package would slow its start."""

VERSION = "0.4.0"
