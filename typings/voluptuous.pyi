# Home Assistant replaces voluptuous with probatio as it is imported. This tells mypy so.
from probatio import *  # noqa: F403
