"""The threads that listen to a panel's own touchscreen and light sensor."""
