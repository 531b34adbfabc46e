# Sourced by the other scripts: brings the system packages and .venv up to date.
# Usage: set_up [test]

RUN_PACKAGES="libportaudio2 libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon-x11-0
    libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-render-util0 libxcb-shape0
    libxcb-xkb1 fonts-dejavu-core"
TEST_PACKAGES="jackd2 pulseaudio pulseaudio-utils libasound2-plugins iproute2"
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/.venv

system_packages() {
    command -v dpkg-query >/dev/null || return 0
    local name missing=()
    for name in "$@"; do
        # Newer releases add t64 to some names.
        [[ $(dpkg-query -W -f '${Status}\n' "$name" "${name}t64" 2>/dev/null) == *"ok installed"* ]] ||
            missing+=("$name")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    local install=(env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends)
    if [ "$(id -u)" = 0 ]; then
        apt-get update -qq && "${install[@]}" "${missing[@]}"
    elif [ -t 0 ] && command -v sudo >/dev/null; then
        echo "Installing system packages: ${missing[*]}"
        sudo apt-get update -qq && sudo "${install[@]}" "${missing[@]}"
    else
        echo "System packages are missing. Run: sudo apt install ${missing[*]}" >&2
        return 1
    fi
}

find_python() {
    local name
    for name in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "qsdlab needs Python 3.11 or later. Install it, or name it in PYTHON." >&2
    return 1
}

set_up() {
    local extra=${1:-} python wanted
    # shellcheck disable=SC2086
    system_packages $RUN_PACKAGES ${extra:+$TEST_PACKAGES} || exit 1
    if [ ! -x "$VENV/bin/pip" ]; then
        python=$(find_python) || exit 1
        "$python" -c 'import ensurepip' 2>/dev/null || system_packages python3-venv || exit 1
        "$python" -m venv "$VENV"
    fi
    # A strict editable install links each file, so it is repeated when files come or go.
    wanted=$(cd "$ROOT" && { pwd; cat pyproject.toml; find app core hardware sequences \
        -name '*.py' -o -name '*.toml' | sort; } | cksum)
    if [ ! -d "$ROOT/build" ] || [ "$(cat "$VENV/installed-$extra" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing qsdlab and its libraries into .venv"
        "$VENV/bin/pip" install -q --disable-pip-version-check -e "$ROOT${extra:+[$extra]}" \
            --config-settings editable_mode=strict
        echo "$wanted" > "$VENV/installed-$extra"
    fi
}

# Runs a command with loopback as its only network, where the system allows that:
# LSL outlets listen on every interface, whatever their settings.
on_loopback() {
    if unshare -n ip link set lo up 2>/dev/null; then
        unshare -n sh -c 'ip link set lo up && exec "$@"' sh "$@"
    else
        "$@"
    fi
}
