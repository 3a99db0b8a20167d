# Sourced by the other scripts. Builds what they need in a cache folder, from python3 alone.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${TI_BACKLIGHT_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ti_backlight}
export UV_CACHE_DIR=$CACHE/uv UV_PYTHON_INSTALL_DIR=$CACHE/uv-python UV_SYSTEM_CERTS=1
UV=$CACHE/tools/bin/uv
# Given an older Python, an installer picks a Home Assistant that is years old and says nothing.
PYTHON_WANTED='>=3.14.2,<3.15'
cd "$ROOT"

say() { echo "==> $*" >&2; }

install_tools() {
    [ -x "$UV" ] && return
    say "Installing uv into $CACHE"
    local packages=("uv>=0.11")
    [ "$(uname)" = Linux ] && packages+=(patchelf)
    if python3 -m pip --version >/dev/null 2>&1; then
        python3 -m pip install --quiet --root-user-action=ignore --upgrade \
            --target "$CACHE/tools" "${packages[@]}" >&2
    else
        python3 -m venv "$CACHE/tools" >&2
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
        say "Installing the '$1' environment"
        "$UV" venv --quiet --allow-existing --no-project --python "$PYTHON" "$env"
        "$UV" pip install --quiet --python "$env" --group "$1"
        "$env/bin/python" scripts/ha_requirements.py "$1" >"$env/requirements.txt"
        "$UV" pip install --quiet --python "$env" -r "$env/requirements.txt"
        echo "$wanted" >"$env/stamp"
    fi
    export PATH=$env/bin:$PATH
}
