"""Thin access to what Linux offers: sysfs, I²C, GPIO, input devices and light sensors."""
