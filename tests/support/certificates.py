"""Certificates for the tests of TLS."""

import subprocess


def self_signed(folder, valid_for="IP:127.0.0.1"):
    """Make the files `certificate` and `key` in a folder, and return their paths."""
    line = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout key -out certificate"
    command = [*line.split(), "-addext", f"subjectAltName={valid_for}"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "certificate", folder / "key"
