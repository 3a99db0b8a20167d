"""What Linux offers a panel: backlight devices, I²C adapters, GPIO, touch and light sensors."""
