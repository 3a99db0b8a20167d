"""Seeded damage to good input. FUZZ_RUNS=20000 makes the tests that use it try more."""

from copy import deepcopy
import os

RUNS = int(os.environ.get("FUZZ_RUNS", "300"))

PIECES = [
    *"\0\n\r\t \"'\\#=,.-+_%~/[]{}0179eV",
    *"\u00a0\u00b2\u00b5\u0663\u200b\u201c\u201d\u2212\ufeff\U0001f4a1",
    *("nan", "inf", "1e999", "1e308", "0x", "true", "\\u0000", "\\ud800", '"""', "1979-05-27"),
    *("9" * 20, "9" * 400, "9" * 5000, "0x" + "f" * 5000, "[" * 2000, "a" * 300),
]
VALUES = [
    *(None, True, False, 0, 1, 2, 4, -1, 127, 255, 256, 6500, 2**31, 10**400, 0.5, float("nan")),
    *("", "a", "1", "dim", "asleep", "off", "bias", "\ud800", "{a.b}", "a" * 400, "lm36922"),
    *([], [[]], [1, 1], [0], [3, 9], ["a"], [None], [{}], {}, {"1": 1}, {"variant": "no_bus"}),
]


def damaged_text(random, text):
    for _ in range(random.randint(1, 2)):
        start = random.randint(0, len(text))
        end = start + random.choice([0, 0, 1, 1, 3, 10])
        text = text[:start] + random.choice(["", *PIECES]) + text[end:]
    return text


def damaged_bytes(random, text):
    data = bytearray(damaged_text(random, text).encode())
    if data and random.random() < 0.1:
        data[random.randrange(len(data))] = random.randrange(256)
    return bytes(data)


def damaged_json(random, good):
    """Return a copy in which one member, at any depth, is replaced, removed or renamed."""
    data = deepcopy(good)
    holder, key = random.choice(list(_places(data)))
    choice = random.random()
    if choice < 0.8:
        holder[key] = deepcopy(random.choice(VALUES))
    elif choice < 0.9 or isinstance(holder, list):
        del holder[key]
    else:
        holder[damaged_text(random, key)] = holder.pop(key)
    return data


def _places(data):
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield data, key
            yield from _places(data[key])
