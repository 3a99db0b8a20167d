# Sourced by the other scripts. Builds what they need in a cache folder, from python3 alone.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${TI_BACKLIGHT_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ti_backlight}
export UV_CACHE_DIR=$CACHE/uv UV_PYTHON_INSTALL_DIR=$CACHE/uv-python UV_SYSTEM_CERTS=1
UV=$CACHE/tools/bin/uv
HOST_PYTHON=$(python3 -c 'import sys; print(sys.executable)')
# With an older Python, pip and uv silently pick a Home Assistant that is years old.
PYTHON_WANTED='>=3.14.2,<3.15'
EVDEV=2.0.0
unset PYTHONDONTWRITEBYTECODE # Without bytecode, every start of Home Assistant takes 10 s longer.
cd "$ROOT"

say() { echo "==> $*" >&2; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
apt_as_root() {
    # With SYSTEMD_OFFLINE, a package such as Mosquitto does not start its service.
    as_root env DEBIAN_FRONTEND=noninteractive SYSTEMD_OFFLINE=1 \
        apt-get -qq -o DPkg::Lock::Timeout=600 "$@"
}

install_tools() {
    [ -x "$UV" ] && return
    say "Installing uv into $CACHE"
    local packages=("uv>=0.11")
    [ "$(uname)" = Linux ] && packages+=(patchelf)
    if python3 -m pip --version >/dev/null 2>&1; then
        PIP_ROOT_USER_ACTION=ignore python3 -m pip install --quiet --upgrade \
            --target "$CACHE/tools" "${packages[@]}" >&2
    else
        local python=python3
        if ! python3 -c 'import ensurepip' 2>/dev/null; then
            # The package completes Debian's own Python, which need not be the first on PATH.
            debian_packages python3-venv
            python=/usr/bin/python3
        fi
        "$python" -m venv "$CACHE/tools" >&2
        "$CACHE/tools/bin/pip" install --quiet "${packages[@]}" >&2
    fi
}

# Unpacks Python from Debian's testing suite into the cache. The host's packages stay as they are.
unpack_debian_python() {
    local home=$CACHE/debian mirror deb
    local root=$home/root
    say "Unpacking Python 3.14 from Debian testing"
    rm -rf "$home"
    mkdir -p "$home"/{lists/partial,cache/archives/partial,parts,root}
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' |
        grep -E '/debian/?$' | sed -n 1p)
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror forky main" \
        >"$home/sources.list"
    : >"$home/status"
    local apt=(apt-get -qq -y -o "APT::Sandbox::User=$(id -un)"
        -o "Dir::Etc::SourceList=$home/sources.list" -o "Dir::Etc::SourceParts=$home/parts"
        -o "Dir::State::Lists=$home/lists" -o "Dir::State::Status=$home/status"
        -o "Dir::Cache=$home/cache" -o Debug::NoLocking=1)
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends \
        python3.14 libpython3.14-dev libstdc++6
    for deb in "$home"/cache/archives/*.deb; do dpkg-deb -x "$deb" "$root"; done
    local libraries=("$root"/usr/lib/*-linux-gnu*)
    local loaders=("${libraries[0]}"/ld-linux*)
    "$CACHE/tools/bin/patchelf" --set-interpreter "${loaders[0]}" \
        --force-rpath --set-rpath "${libraries[0]}" "$root/usr/bin/python3.14"
    # Debian's pyconfig.h only forwards to a folder that the host's compiler does not search.
    cp "$root"/usr/include/*/python3.14/pyconfig.h "$root/usr/include/python3.14/"
    rm -rf "$home"/{lists,cache}
    touch "$home/done"
}

# Sets PYTHON to a Python that Home Assistant runs on.
find_python() {
    install_tools
    PYTHON=$CACHE/debian/root/usr/bin/python3.14
    [ -e "$CACHE/debian/done" ] && return
    local found
    if found=$("$UV" python find --system --no-project "$PYTHON_WANTED" 2>/dev/null) ||
        { UV_HTTP_RETRIES=0 "$UV" python install --no-bin "$PYTHON_WANTED" >/dev/null 2>&1 &&
            found=$("$UV" python find --system --no-project "$PYTHON_WANTED"); }; then
        PYTHON=$found
    elif [ -e /usr/share/keyrings/debian-archive-keyring.gpg ]; then
        unpack_debian_python >&2
    else
        say "No Python $PYTHON_WANTED could be found or fetched. Install one, put it on PATH and try again."
        exit 1
    fi
}

# use_env GROUP: puts an environment with that dependency group of pyproject.toml first on PATH.
use_env() {
    local env=$CACHE/env-$1 wanted
    wanted=$(cat pyproject.toml scripts/ha_requirements.py | cksum)
    if [ "$(cat "$env/stamp" 2>/dev/null)" != "$wanted" ]; then
        find_python
        # Two of Home Assistant's requirements come as source only.
        command -v c++ >/dev/null || debian_packages g++
        say "Installing the '$1' environment, which takes a minute or two"
        "$UV" venv --quiet --allow-existing --no-project --python "$PYTHON" "$env"
        "$UV" pip install --quiet --python "$env" --group "$1"
        "$env/bin/python" scripts/ha_requirements.py "$1" >"$env/requirements.txt"
        "$UV" pip install --quiet --python "$env" -r "$env/requirements.txt"
        echo "$wanted" >"$env/stamp"
    fi
    export PATH=$env/bin:$PATH
}

# isolated COMMAND...: runs it with loopback as its only network, where this machine allows that.
# Home Assistant looks for updates and analytics as it starts, which the tests do not need.
isolated() {
    local how
    for how in -n -rn; do
        if unshare $how true 2>/dev/null; then
            unshare $how python scripts/loopback.py "$@"
            return
        fi
    done
    say "This machine cannot create a network namespace, so Home Assistant can reach the network."
    "$@"
}

# debian_packages NAME...: installs the packages that are missing.
debian_packages() {
    local name missing=()
    for name in "$@"; do
        [ "$(dpkg-query -Wf '${db:Status-Status}' "$name" 2>/dev/null)" = installed ] ||
            missing+=("$name")
    done
    [ ${#missing[@]} = 0 ] && return
    say "Installing Debian packages: ${missing[*]}"
    apt_as_root update
    apt_as_root install --no-install-recommends "${missing[@]}" >/dev/null
}

# The driver gets Python 3.11, the oldest that it supports, or else this machine's own.
driver_python() { "$UV" python find --system --no-project 3.11 2>/dev/null || echo "$HOST_PYTHON"; }

# Installs this clone in the three ways that users do, into environments under $INSTALLS.
install_package() {
    # Each clone has its own folder, so that two clones can run their system tests at once.
    INSTALLS=$CACHE/installs-$(cksum <<<"$ROOT" | cut -d' ' -f1)
    export INSTALLS
    local python
    python=$(driver_python)
    say "Building and installing the package"
    rm -rf "$INSTALLS"
    "$UV" build --quiet --wheel --out-dir "$INSTALLS"
    "$UV" venv --quiet --no-project --python "$python" "$INSTALLS/wheel"
    "$UV" pip install --quiet --compile-bytecode --python "$INSTALLS/wheel" "$INSTALLS"/*.whl
    "$UV" venv --quiet --no-project --python "$python" "$INSTALLS/git"
    "$UV" pip install --quiet --python "$INSTALLS/git" "git+file://$ROOT@$(git rev-parse HEAD)"
    # This environment imports Home Assistant from the active one.
    "$UV" venv --quiet --no-project --python "$(command -v python)" "$INSTALLS/ha"
    "$UV" pip install --quiet --no-deps --python "$INSTALLS/ha" "$INSTALLS"/*.whl
    python -c 'import site; print(site.getsitepackages()[0])' \
        >"$(echo "$INSTALLS"/ha/lib/*/site-packages)/home_assistant.pth"
}

# Sets HARNESS_PYTHON to a Python that has Home Assistant's test harness and nothing of ours, and
# makes $INSTALLS/harness, which also has the wheel that install_package has built.
install_harness() {
    HARNESS_PYTHON=$(use_env test >&2 && command -v python)
    export HARNESS_PYTHON
    "$UV" venv --quiet --no-project --python "$HARNESS_PYTHON" "$INSTALLS/harness"
    "$UV" pip install --quiet --no-deps --python "$INSTALLS/harness" "$INSTALLS"/*.whl
    "$HARNESS_PYTHON" -c 'import site; print(site.getsitepackages()[0])' \
        >"$(echo "$INSTALLS"/harness/lib/*/site-packages)/harness.pth"
}

# Installs each release in a folder, such as $RELEASED_0_3, which holds its `source` and the
# environment of its `agent`. $RELEASED is the folder of the first release.
install_release() {
    install_commit RELEASED_0_1 c260eda
    install_commit RELEASED_0_2 1c55535
    install_commit RELEASED_0_3 3a506c1
    export RELEASED=$RELEASED_0_1
}

# install_commit VARIABLE COMMIT: unpacks and installs that commit, and exports its folder.
install_commit() {
    local commit=$2 folder=$CACHE/release-$2
    export "$1=$folder"
    (
        flock 9
        [ -e "$folder/done" ] && exit
        if ! git cat-file -e "$commit" 2>/dev/null; then
            say "This clone lacks a release, commit $commit. Run: git fetch --unshallow"
            exit 1
        fi
        say "Installing a release, commit $commit"
        rm -rf "$folder"
        mkdir -p "$folder/source"
        git archive "$commit" | tar -x -C "$folder/source"
        "$UV" venv --quiet --no-project --python "$(driver_python)" "$folder/agent"
        "$UV" pip install --quiet --compile-bytecode --python "$folder/agent" "$folder/source"
        touch "$folder/done"
    ) 9>"$folder.lock"
}

# Fetches what the installer would into $WHEELS, as the system tests have no network.
fetch_wheels() {
    local pins=custom_components/ti_backlight/lm36xx/install/requirements.txt
    WHEELS=$CACHE/wheels-$(cksum <"$pins" | cut -d' ' -f1)
    export WHEELS
    debian_packages python3-venv
    (
        flock 9
        [ -e "$WHEELS/done" ] && exit
        say "Fetching the package's dependencies as wheels"
        /usr/bin/python3 -m venv --clear "$WHEELS/pip"
        "$WHEELS/pip/bin/pip" download --quiet --only-binary :all: --dest "$WHEELS" -r "$pins"
        touch "$WHEELS/done"
    ) 9>"$WHEELS.lock"
}

# Builds the test board, and environments for its guest: $INSTALLS/board with the wheel that
# install_package has built, board-0.1 and board-0.2 with the releases, and $BOARD_TOOLS with evdev.
# The guest runs this machine's programs, so there is no board on other processors.
install_board() {
    [ "$(uname -m)" = x86_64 ] || return 0
    tests/board/build >/dev/null
    # Use Debian's Python, because a service's user cannot read one in a home folder.
    debian_packages python3
    board_env board "$INSTALLS"/*.whl
    [ -z "${RELEASED_0_1-}" ] || board_env board-0.1 "$RELEASED_0_1/source"
    [ -z "${RELEASED_0_2-}" ] || board_env board-0.2 "$RELEASED_0_2/source"
    export BOARD_TOOLS=$CACHE/board/evdev-$EVDEV
    (
        flock 9
        [ -e "$BOARD_TOOLS/done" ] && exit
        say "Installing evdev for the test board"
        find_python # evdev is built from source, which needs this Python's headers.
        "$UV" venv --quiet --allow-existing --no-project --python "$PYTHON" "$BOARD_TOOLS"
        "$UV" pip install --quiet --compile-bytecode --python "$BOARD_TOOLS" "evdev==$EVDEV"
        touch "$BOARD_TOOLS/done"
    ) 9>"$CACHE/board/lock"
}

# board_env NAME PACKAGE: installs it in $INSTALLS/NAME, which the guest may move elsewhere.
board_env() {
    "$UV" venv --quiet --no-project --relocatable --python /usr/bin/python3 "$INSTALLS/$1"
    "$UV" pip install --quiet --compile-bytecode --python "$INSTALLS/$1" "$2"
}
