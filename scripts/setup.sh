# shellcheck shell=bash
# Set-up that the scripts share. Each step is skipped once it has been done.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
export PATH=$venv/bin:$PATH:/usr/sbin:/sbin

# The scripts change folder, so a relative path would lose its meaning.
if [[ ${EDGESTEER_DATA:-} == [!/]* ]]; then
    export EDGESTEER_DATA=$PWD/$EDGESTEER_DATA
fi

LAB_PACKAGES=(ethtool iproute2 iputils-ping mininet net-tools nftables openvswitch-switch)
HOST_PACKAGES=(busybox dnsmasq-base iperf3 traceroute)
ROUTER_PACKAGES=(frr softflowd)

can_run_labs() {
    [[ $(uname) == Linux && $EUID == 0 ]]
}

explain_root() {
    cat >&2 <<END
Emulated networks need root on Linux, for their network namespaces: sudo $0
These commands need neither: edgesteer check, convert, plan, replay, whatif, place and study.
Install them with: python3 -m venv .venv && .venv/bin/pip install -c constraints.txt ".[plot]"
END
}

install_packages() {
    local package missing=()
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian or Ubuntu. Install these if they are missing: $*" >&2
        return
    fi
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    if ((${#missing[@]})); then
        echo "Installing ${missing[*]}" >&2
        apt-get update -qq >&2
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            "${missing[@]}" >/dev/null
    fi
}

find_python() {
    local python check='import ensurepip, sys; sys.exit(sys.version_info < (3, 11))'
    for python in python3 python3.13 python3.12 python3.11; do
        if "$python" -c "$check" 2>/dev/null; then
            command -v "$python"
            return
        fi
    done
    return 1
}

make_venv() {
    [[ -x $venv/bin/pip ]] && return
    if ! find_python >/dev/null && can_run_labs; then
        install_packages python3 python3-venv
        # Ubuntu 22.04's own Python is 3.10.
        find_python >/dev/null || install_packages python3.11 python3.11-venv
    fi
    local python
    if ! python=$(find_python); then
        echo "Edgesteer needs Python 3.11 or later, with its venv module." >&2
        exit 1
    fi
    "$python" -m venv "$venv"
}

# `sudo scripts/...` leaves environments and caches that belong to root.
need_writable() {
    local path
    for path in "$@"; do
        if [[ -e $path && ! -w $path ]]; then
            echo "$path belongs to another user. Run: sudo chown -R $(id -un) $root" >&2
            exit 1
        fi
    done
}

# Installs the checkout with these extras, again whenever its dependencies or their pins change.
install_project() {
    make_venv
    local stamps
    stamps=$venv/installed/$(cat "$root/setup.cfg" "$root/constraints.txt" | cksum | tr ' ' -)
    [[ -f $stamps/$1 ]] && return
    need_writable "$venv"
    # Stamps of other versions stop being true now.
    [[ -d $stamps ]] || rm -rf "$venv/installed"
    echo "Installing Edgesteer in $venv" >&2
    "$venv/bin/pip" install -q --disable-pip-version-check -c "$root/constraints.txt" \
        -e "${root}[$1]" >&2
    mkdir -p "$stamps"
    touch "$stamps/$1"
}

# Upstream Ryu pins old libraries, so it gets an environment of its own, layered over the main one.
install_upstream_ryu() {
    local ryu=$root/.venv-ryu pins=$root/scripts/upstream-ryu.txt
    local where='import site; print(site.getsitepackages()[0])'
    cmp -s "$pins" "$ryu/installed" && return
    echo "Installing upstream Ryu in $ryu" >&2
    "$venv/bin/python" -m venv --clear "$ryu"
    "$ryu/bin/pip" install -q --disable-pip-version-check --no-deps -r "$pins" >&2
    printf '%s\n' "$root" "$("$venv/bin/python" -c "$where")" \
        >"$("$ryu/bin/python" -c "$where")/edgesteer.pth"
    cp "$pins" "$ryu/installed"
}
