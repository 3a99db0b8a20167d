"""Downloads the backlight agent from Home Assistant, checks it, and starts its installer.

The install line runs this script once it has checked the script's SHA-256. You can read the agent
and its installer first: add .zip to this script's address. The installer is __main__.py in that
file. Nothing uses sudo before it, and it does so only for a real installation.

This script runs on its own, so it imports only the standard library.
"""

import hashlib
from pathlib import Path
import runpy
import ssl
import sys
from tempfile import NamedTemporaryFile
from urllib.request import urlopen

_MAX_BYTES = 10_000_000
_IN_MEMORY = "/dev/shm"  # The disk may be full, which the installer reports properly.


def run(checksum: str) -> None:
    """Run the download that has this SHA-256. Home Assistant appends the call to this script."""
    url, _, *flags = sys.argv[1:]
    # The checksum protects the download, whether or not the server's certificate is trusted.
    tls = ssl._create_unverified_context() if "--any-certificate" in flags else None  # noqa: SLF001
    with urlopen(f"{url}.zip", timeout=30, context=tls) as response:
        agent = response.read(_MAX_BYTES)
    if hashlib.sha256(agent).hexdigest() != checksum:
        sys.exit("Nothing was installed. The agent does not match its checksum. Try again.")
    sys.excepthook = sys.__excepthook__  # The line's own advice applies only to downloading.
    with NamedTemporaryFile(dir=_IN_MEMORY) as file:
        try:
            Path(file.name).write_bytes(agent)
        except OSError as err:
            sys.exit(f"Nothing was installed. {_IN_MEMORY} is full or read-only ({err}).")
        sys.argv[1:] = flags
        runpy.run_path(file.name, run_name="__main__")
