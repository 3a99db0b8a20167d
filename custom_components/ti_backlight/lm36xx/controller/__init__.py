"""The controller, which drives one chip, and the parts that it is made of."""

from .controller import Controller

__all__ = ["Controller"]
