"""The kinds of backlight, the protocol that they follow, and the light that they share."""
