"""The reads and writes that each kind of device provides. `LinuxBacklight` does the rest."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from ..linux.class_device import DeviceReading
from ..linux.devices import Device
from .dark_way import DarkWay


class Dimmer(Protocol):
    """A device that is lit at a step, or dark. Its methods block briefly, and raise BusError.

    A write takes the reading that the device is `known` to have, or None if that is uncertain.
    It returns what `read` will give from then on, until something else changes the light. A
    dimmer that cannot write at once keeps the newest value, and writes it later.
    """

    @property
    def due(self) -> float | None:
        """The time at which `advance` has work, if it has any."""

    @property
    def obeyed(self) -> bool:
        """Whether there is good reason to think that the LEDs have what they were last told."""

    @property
    def repairs(self) -> frozenset[str]:
        """The keys of the repairs that the device needs."""

    @property
    def counts(self) -> Mapping[str, int]:
        """How often the device has been written, if writes can wear it out."""

    def identity(self) -> int:
        """Return a number that changes whenever the device has lost its step."""

    def connect(self, *, to_write: bool) -> Device:
        """Describe the device. With `to_write`, also check the permission to write it."""

    def read(self) -> DeviceReading:
        """Return the value that the device was last set to, by us or by anybody else."""

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light the device at a step."""

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Darken the device. Until its first write, it can be lit although it reads as dark."""

    def write_fade_step(self, step: int) -> None:
        """Set the next step of a fade on a lit device. More steps are about to follow."""

    def advance(self) -> None:
        """Do delayed work, such as a pending write."""

    def close(self) -> None:
        """Close the device."""


@runtime_checkable
class Powered(Protocol):
    """A dimmer that has its own power switch. Only a monitor does."""

    @property
    def dark_way(self) -> DarkWay:
        """The record to which it reports its failures to go dark and to come back."""

    def make_sure(self) -> None:
        """Check soon that it is switched on, even if it is believed to be."""
