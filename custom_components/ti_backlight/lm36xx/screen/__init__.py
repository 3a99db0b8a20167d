"""The screen, which decides how bright the backlight should be now.

`machine` and `steady` are pure: they take the time as an argument, and know no hardware.
`driver` joins them to a backlight.
"""
