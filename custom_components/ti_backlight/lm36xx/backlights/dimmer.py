"""The reads and writes that a kind of device brings. `LinuxBacklight` does all the rest."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from ..linux.class_device import DeviceReading
from ..linux.devices import Device
from .dark_way import DarkWay


class Dimmer(Protocol):
    """Something that is lit at a step, or dark. Its methods block briefly, and raise BusError.

    A write is given what the dimmer is `known` to have, or None if nothing is sure. It returns
    what `read` gives from then on, until something else changes the light. A dimmer that
    cannot take a write at once keeps the newest for later.
    """

    @property
    def due(self) -> float | None:
        """The time at which `advance` has work, if it has any."""

    @property
    def obeyed(self) -> bool:
        """Whether there is good reason to think that the LEDs have what they were last told."""

    @property
    def repairs(self) -> frozenset[str]:
        """What its owner must mend."""

    @property
    def counts(self) -> Mapping[str, int]:
        """How often it has been written, if that can wear it."""

    def identity(self) -> int:
        """Return a number that changes whenever the device has lost its step."""

    def connect(self, *, to_write: bool) -> Device:
        """Return what the device is, and check that it may be written if that is wanted."""

    def read(self) -> DeviceReading:
        """Return what it was last told, by us or by anybody else."""

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light it at a step."""

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Darken it. Until it has been written once, it can be lit though it reads as dark."""

    def write_fade_step(self, step: int) -> None:
        """Give it another step while it is lit. More are about to follow."""

    def advance(self) -> None:
        """Do what had to wait, such as a write."""

    def close(self) -> None:
        """Let go of the device."""


@runtime_checkable
class Powered(Protocol):
    """A dimmer with a power switch of its own, which is to say a monitor."""

    @property
    def dark_way(self) -> DarkWay:
        """The record to which it reports its failures to go dark and to come back."""

    def make_sure(self) -> None:
        """Check soon that it is switched on, even if it is believed to be."""
