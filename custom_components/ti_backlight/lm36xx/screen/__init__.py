"""The screen, which decides how bright the backlight should be now.

`machine`, `steady` and `restart` are pure: they take the time as an argument, and know no
hardware. `driver` keeps a backlight at what they want.
"""
