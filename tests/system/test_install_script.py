"""scripts/install with the real Python and pip, in a mount namespace that hides its changes.

Each of these runs would take minutes on the board. Here the tools of systemd and udev do nothing,
and apt-get only brings back what the test has hidden.
"""

import os
import subprocess

import pytest

from tests.support.manual import ROOT

NAMESPACE = """
mount -t tmpfs none "$1"
mkdir "$1"/{upper,work,bin,wheels}
cp "$WHEELS"/*.whl "$1/wheels"
mount -t overlay -o "lowerdir=/etc,upperdir=$1/upper,workdir=$1/work" none /etc
for folder in /opt /run /usr/local/bin /var/lib /var/log /sys/class; do
    mount -t tmpfs -o mode=755 none $folder
done
mkdir -p /run/systemd/system
for tool in systemctl udevadm journalctl; do
    printf '#!/bin/sh\\n[ "$1" != start ] || [ ! -e /run/broken ]\\n' >"$1/bin/$tool"
    chmod +x "$1/bin/$tool"
done
ensurepip=$(/usr/bin/python3 -Bc 'import ensurepip; print(ensurepip.__path__[0])')
printf '#!/bin/sh\\n[ "$2 $3" != "install python3-venv" ] || umount %s\\n' $ensurepip \\
    >"$1/bin/apt-get"
chmod +x "$1/bin/apt-get"
export PATH=$1/bin:/usr/local/bin:/usr/bin:/bin PIP_NO_INDEX=1 PIP_FIND_LINKS=$1/wheels
"""
STEPS = """
printf 'id = "hall"\\n[panel]\\nchip = "lm36274"\\nsimulate = true\\n[wiring]\\nstrings = [1]\\n' \\
    >/etc/lm36xx.toml
umask 077
sh scripts/install --dry-run --host 127.0.0.1 | grep '^ExecStart=/opt/lm36xx/bin/lm36xx serve'
[ -z "$(ls /opt)" ]

mount -t tmpfs none $ensurepip # As if python3-venv were missing.
scripts/install --yes --host "127.0.0.1:$2" --name "Bob's hall"
setpriv --reuid lm36xx --regid lm36xx --clear-groups lm36xx serve --check | grep "Bob's hall"

old_one_works() { [ "$(ls /opt)" = lm36xx ] && [ -e /opt/lm36xx/old ] && lm36xx --version; }
touch /opt/lm36xx/old /run/broken
PIP_FIND_LINKS= scripts/install --yes && exit 1
old_one_works
scripts/install --yes && exit 1
old_one_works
mount -o remount,size=$(($(du -sk /opt | cut -f1) + 500))k /opt
scripts/install --yes && exit 1
old_one_works
mount -o remount,size=100m /opt

rm /run/broken
scripts/install --yes
[ "$(ls /opt)" = lm36xx ]
[ ! -e /opt/lm36xx/old ]
lm36xx install --yes
grep '^ExecStart=/opt/lm36xx/bin/lm36xx serve' /etc/systemd/system/lm36xx.service

lm36xx uninstall --yes
[ -z "$(find /opt /usr/local/bin /etc /var/lib -name '*lm36xx*'; grep lm36xx /etc/{passwd,group})" ]
"""


@pytest.mark.skipif(
    subprocess.run(["unshare", "-m", "setpriv", "--reuid=1", "true"], check=False).returncode,
    reason="only root can mount, and add a user",
)
def test_it_installs_upgrades_and_keeps_the_old_one_after_a_failure(new_broker, tmp_path):
    (memory := tmp_path / "memory").mkdir()
    arguments = ["bash", memory, str(new_broker().port)]
    done = subprocess.run(
        ["unshare", "--mount", "bash", "-euxo", "pipefail", "-c", NAMESPACE + STEPS, *arguments],
        cwd=ROOT,
        env={"WHEELS": os.environ["WHEELS"], "PIP_CONFIG_FILE": os.devnull, "LANG": "C.UTF-8"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Installing python3-venv" in done.stderr
    assert "could not be fetched, and nothing has changed" in done.stderr
    assert "The disk is full, and nothing has changed" in done.stderr
    assert "The service did not start" in done.stderr
