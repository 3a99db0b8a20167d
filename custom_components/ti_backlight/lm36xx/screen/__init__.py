"""The screen, which decides what the backlight should show now.

It keeps two kinds of fact apart. Intent is what the user asked for: the level, on or off, the
chosen strings and the settings. Observations are what the panel senses: touches, presence, lux,
night, the video output and what the hardware reads back. Read the modules in this order:

- `machine` holds both kinds in one immutable `Screen`, and follows the table in `stages`.
- `wanted` says what the hardware should show for a screen, and which stage we report.
- `findings` says what happens when another program writes to the backlight.
- `restart` says what is stored, and what happens after an orderly stop or a kill.
- `driver` reads the hardware, applies those rules, and writes the `difference`.
- `senses` and `rooms` pass observations to the driver. `ambient` and `steady` filter the lux.
- `display` watches and switches the video output.
- `progress` says which brightness we report during a long fade.

Only `driver` and `display` touch hardware.
"""
