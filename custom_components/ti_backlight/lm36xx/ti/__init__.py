"""TI's chips: their tables, their registers, their wiring, and a simulator of each."""
