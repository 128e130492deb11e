#!/bin/bash
# Installs, upgrades or removes quakegate. docs/install.md describes the result.
set -Eeuo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo deploy/install.sh [OPTION]...

Installs quakegate from the checkout or offline bundle that holds this script. Run it again to
upgrade, or after changing a pin. It keeps the configuration, the events and any stop.

  --dry-run          say what would change, and change nothing
  --root DIR         stage everything under DIR; no user is made and no service is touched
  --python FILE      the interpreter to build on (default /usr/bin/python3)
  --line             set up the dispatcher's server instead of a gateway
  --feed             set up the office's early-warning relay instead of a gateway
  --arm-timeout S    seconds for an upgrade to arm before it is rolled back (default 60)
  --no-start         upgrade and leave the gateway stopped, and so without that proof
  --rollback         return to the previous release
  --uninstall        remove everything but the configuration, the data and their user

Exit status: 0 done, 1 a step failed or an upgrade was rolled back, 2 refused.
END
}

readonly BLOCK_BEGIN='# quakegate: begin (install.sh rewrites these lines)' BLOCK_END='# quakegate: end'

say() { printf '%s\n' "$*"; }
complain() { printf 'install.sh: %s\n' "$*" >&2; }
refuse() { complain "$*"; exit 2; }
fail() { complain "$*"; exit 1; }

# ---- Changing the system: everything goes through these, so that a dry run changes nothing.

act() {
    if $dry_run; then say "would run: $*"; else "$@"; fi
}

# put FILE MODE CONTENT: whole or not at all, and only if it differs.
put() {
    [[ -f $1 && $(<"$1") == "$3" ]] && return
    if $dry_run; then say "would write $1"; return; fi
    mkdir -p "${1%/*}"
    printf '%s\n' "$3" >"$1.new"
    chmod "$2" "$1.new" 2>/dev/null || [[ $1 == "$boot_config"* ]] # FAT has no modes
    sync "$1.new"
    mv -f "$1.new" "$1"
    say "wrote $1"
}

# point LINK RELEASE
point() {
    act ln -sfn "releases/${2##*/}" "$1.new"
    act mv -Tf "$1.new" "$1"
    act sync "$opt"
}

# A staging root has no systemd of its own, unless a test supplies one in SYSTEMCTL.
services() {
    if [[ -n $systemctl ]]; then act "$systemctl" "$@"; fi
}

as_service_user() {
    [[ -n $root ]] || set -- setpriv --reuid quakegate --regid quakegate --init-groups "$@"
    act env NUMBA_CACHE_DIR="$data/kernels" "$@"
}

# A file's text, with its paths moved under the staging root.
rooted() { sed -E "s#/(opt|etc|var/lib|run)/quakegate#$root&#g" "$1"; }

# ---- Before anything changes

read_options() {
    action=install root='' python=/usr/bin/python3 arm_timeout_s=60 dry_run=false line=false feed=false start=true
    while (($#)); do
        [[ $1 != --*=* ]] || set -- "${1%%=*}" "${1#*=}" "${@:2}"
        case $1 in
        --root | --python | --arm-timeout) [[ -n ${2-} && $2 != --* ]] || refuse "$1 needs a value" ;;&
        --root) root=$(realpath -m -- "$2"); shift ;;
        --python) python=$2; [[ $2 != */* ]] || python=$(realpath -ms -- "$2"); shift ;;
        --arm-timeout) arm_timeout_s=$2; shift ;;
        --dry-run) dry_run=true ;;
        --line) line=true ;;
        --feed) feed=true ;;
        --no-start) start=false ;;
        --rollback | --uninstall) action=${1#--} ;;
        -h | --help) usage; exit ;;
        *) refuse "unknown option $1; see --help" ;;
        esac
        shift
    done
    root=${root%/}
    [[ $root =~ ^[A-Za-z0-9_./+-]*$ ]] || refuse "--root may hold only letters, digits and _ . / + -"
    [[ $arm_timeout_s =~ ^[1-9][0-9]{0,3}$ ]] || refuse "--arm-timeout must be from 1 to 9999 seconds"
}

find_places() {
    source=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
    opt=$root/opt/quakegate etc=$root/etc/quakegate data=$root/var/lib/quakegate
    units=$root/etc/systemd/system config=$etc/quakegate.toml command=$root/usr/local/bin/quakegate
    boot_config=$root/boot/firmware/config.txt
    watchdog_file=$root/etc/systemd/system.conf.d/90-quakegate.conf
    modules_file=$root/etc/modules-load.d/quakegate.conf
    current=$(readlink -e "$opt/current" || true)
    systemctl=${SYSTEMCTL-}
    [[ -n $root ]] || systemctl=systemctl
    # A computer is whatever it has a configuration for.
    [[ ! -e $etc/line.toml ]] || line=true
    [[ ! -e $etc/feed.toml ]] || feed=true
    if { $line || $feed; } && [[ ! -e $config ]]; then gateway=false; else gateway=true; fi
}

check_system() {
    # Not uname: a 32-bit Raspberry Pi OS runs a 64-bit kernel.
    [[ $(getconf LONG_BIT) == 64 ]] ||
        refuse "this is a 32-bit OS, for which numba has no build. Write Raspberry Pi OS (64-bit) to the card."
    [[ -z $root ]] && ! $dry_run || return 0
    ((EUID == 0)) || refuse "run it with sudo, or try --dry-run"
    [[ -d /run/systemd/system ]] || refuse "systemd is not running here; to try the installer, use --root DIR"
    [[ $(findmnt -no FSTYPE /) != overlay ]] ||
        refuse "the root is an overlay, which forgets at reboot. Turn that off in raspi-config first."
    local place
    for place in /opt /etc "$boot_config"; do
        [[ -w $place || ! -e $place ]] || refuse "$place is read-only; remount it read-write first"
    done
}

check_python() {
    python_version=$("$python" -Ic 'import sys; print("%d.%d" % sys.version_info[:2])') ||
        refuse "cannot run $python; name Python 3.11 to 3.13 with --python"
    [[ $python_version == 3.1[123] ]] || refuse "$python is Python $python_version; it must be 3.11 to 3.13"
}

check_bundle() {
    (cd "$source" && sha256sum --check --quiet --strict SHA256SUMS) ||
        refuse "the bundle is damaged; copy it again"
    pins=$source/requirements-$(uname -m)-$python_version.txt
    [[ -f $pins ]] || refuse "the bundle has nothing for Python $python_version on $(uname -m)"
}

take_lock() {
    $dry_run && return 0
    mkdir -p "$opt"
    exec 9<"$opt"
    flock --nonblock 9 || refuse "another install.sh is running"
}

# ---- A release: one environment, named for its content. Once it is complete, only its kernels are added.

name_release() {
    local digest
    if [[ -f $source/pyvenv.cfg ]]; then # this script is the installed copy
        release=$opt/releases/${source##*/}
        [[ -f $release/complete ]] || refuse "$source is not installed under $opt; use a checkout or a bundle"
        return
    elif [[ -d $source/wheels ]]; then
        check_bundle
        digest=$(sha256sum <"$source/SHA256SUMS")
    else
        digest=$(cd "$source" && packages=(*/__init__.py) &&
            find pyproject.toml deploy "${packages[@]%/*}" -type f ! -name '*.pyc' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum | sha256sum)
    fi
    release=$opt/releases/$(sed -n 's/^version = "\(.*\)"$/\1/p' "$source/pyproject.toml")-py$python_version-${digest:0:10}
}

build_release() {
    [[ ! -f $release/complete ]] || return 0
    prune_releases # such as one that was rolled back
    say "Building $release"
    act rm -rf "$release"
    unfinished=$release
    act mkdir -p "$release/tmp" # /tmp may be too small a share of the memory
    if [[ -d $source/wheels ]]; then fill_from_bundle; else fill_from_checkout; fi
    act cp -R "$source/deploy" "$source/docs" "$release/"
    [[ ! -d $source/kernels ]] || act cp -R "$source/kernels" "$release/" # compiled on a larger board
    act rm -rf "$release/tmp"
    act chmod -R u=rwX,go=rX "$release"
    [[ -n $root ]] || act sync --file-system "$release"
    act touch "$release/complete"
    unfinished=''
}

# pip_install PIP ARGUMENT...
pip_install() {
    act env TMPDIR="$release/tmp" "$release/bin/python" -I "$1" install \
        --quiet --no-cache-dir --disable-pip-version-check "${@:2}"
}

fill_from_checkout() {
    if [[ -z $root ]] && ! { can_compile && "$python" -Ic 'import ensurepip' 2>/dev/null; }; then
        act apt-get update
        act apt-get install --yes --no-install-recommends python3-venv python3-dev gcc libc6-dev
    fi
    act "$python" -Im venv "$release"
    pip_install -mpip --prefer-binary "$source"
}

fill_from_bundle() {
    local pip=("$source"/wheels/pip-*.whl) offline=(--isolated --no-index --no-deps --find-links "$source/wheels")
    local rpi_gpio=("$source"/wheels/[Rr][Pp]i?[Gg][Pp][Ii][Oo]-*.tar.gz)
    act "$python" -Im venv --without-pip "$release"
    pip_install "${pip[0]}/pip" "${offline[@]}" --requirement "$pins"
    [[ -f ${rpi_gpio[0]} ]] || return 0
    # RPi.GPIO is published only as source.
    if ! { can_compile && pip_install "${pip[0]}/pip" "${offline[@]}" --no-build-isolation "${rpi_gpio[0]}"; }; then
        complain "RPi.GPIO is left out, since building it needs gcc and python3-dev. gpiod will drive the pins."
    fi
}

can_compile() {
    command -v gcc >/dev/null &&
        [[ -f $("$python" -Ic 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]]
}

prune_releases() {
    local old
    for old in "$opt"/releases/*; do
        [[ ! -e $old || $old -ef $release || $old -ef $opt/current || $old -ef $opt/previous ]] ||
            act rm -rf "$old"
    done
}

# Those of earlier releases go; the running release keeps its own, for a rollback.
prune_kernels() {
    if [[ -d $data/kernels && -n $current && ! $current -ef $release ]]; then
        as_service_user find "$data/kernels" -mindepth 1 -maxdepth 1 ! -newer "$current/pyvenv.cfg" \
            -exec rm -rf {} +
    fi
}

compile_kernels() {
    say "Compiling the kernels, which takes some minutes on a Pi the first time"
    if [[ -d $release && ! -f $release/deploy/systemd/quakegate-kernels.service ]]; then
        as_service_user "$release/bin/quakegate" compile # an older release looks only in the data folder
    else
        act env NUMBA_CACHE_DIR="$release/kernels" "$release/bin/quakegate" compile
        [[ -n $root ]] || act sync --file-system "$release"
    fi
}

# ---- The system around it

make_user_and_folders() {
    local owner=() group=() name
    if [[ -z $root ]]; then
        for name in quakegate quakegate-page; do
            id $name &>/dev/null ||
                act useradd --system --user-group --home-dir "$data" --no-create-home --shell /usr/sbin/nologin $name
        done
        for name in gpio i2c spi dialout; do
            if $gateway && getent group "$name" >/dev/null; then act usermod --append --groups "$name" quakegate; fi
        done
        owner=(--owner quakegate) group=(--group quakegate)
    fi
    act install -d -m 750 "${group[@]}" "$etc" # it may hold passwords
    act install -d -m 750 "${owner[@]}" "${group[@]}" "$data"
}

write_first_configuration() {
    local example examples=()
    if $gateway && [[ ! -e $config ]]; then examples+=(quakegate.toml); fi
    if $line && [[ ! -e $etc/line.toml ]]; then examples+=(line-route.csv line-gateways.csv line.toml); fi
    for example in "${examples[@]}"; do
        [[ -e $etc/$example ]] || put "$etc/$example" 644 "$(rooted "$source/deploy/examples/$example")"
    done
    if $feed && [[ ! -e $etc/feed.toml ]]; then
        put "$etc/feed.toml" 640 "$(rooted "$source/deploy/examples/feed.toml")"
        [[ -n $root ]] || act chgrp quakegate "$etc/feed.toml"
        feed_is_new=true
    fi
}

# The release reads the configuration here, before anything running is disturbed.
read_boot_lines() {
    if $dry_run && [[ ! -f $release/complete || ! -r $config ]]; then
        boot_lines='(the bus, the watchdog and the pins of the configuration)'
    else
        boot_lines=$("$release/bin/quakegate" boot-settings --config "$config") ||
            refuse "correct the configuration and run this again; the gateway was not touched"
    fi
}

prepare_gateway() {
    $gateway || return 0
    read_boot_lines
    compile_kernels
}

# write_boot_block LINES: replaces our part of config.txt, or with no lines removes it.
write_boot_block() {
    local text
    text=$(sed "/^$BLOCK_BEGIN/,/^$BLOCK_END/d" "$boot_config")
    [[ -z $1 ]] || text+=$'\n'$BLOCK_BEGIN$'\n[all]\n'$1$'\n'$BLOCK_END
    [[ $text == "$(<"$boot_config")" ]] || reboot=true
    put "$boot_config" 644 "$text"
}

check_boot_block() {
    [[ -f $boot_config ]] || return 0
    (($(grep -cF "$BLOCK_BEGIN" "$boot_config") == $(grep -cF "$BLOCK_END" "$boot_config"))) ||
        refuse "$boot_config has lost one of the two '# quakegate:' lines; restore it or delete the whole part"
}

set_up_board() {
    if [[ -n $root && ! -e $boot_config ]]; then put "$boot_config" 644 '# staged'; fi
    if [[ ! -f $boot_config ]]; then
        [[ -n $root ]] || complain "no $boot_config, so not a Raspberry Pi: buses, pins and watchdog are left alone"
        return
    fi
    [[ -e $boot_config.before-quakegate ]] || put "$boot_config.before-quakegate" 644 "$(<"$boot_config")"
    write_boot_block "$boot_lines"
    put "$modules_file" 644 i2c-dev
    put "$watchdog_file" 644 $'[Manager]\nRuntimeWatchdogSec=14' # the chip counts to about 16 s
}

# switch_to RELEASE: with its own units, so that a rollback undoes those too.
switch_to() {
    local from=$1 unit
    [[ -d $from ]] || from=$source # a dry run has built nothing
    for unit in "$from"/deploy/systemd/*; do
        put "$units/${unit##*/}" 644 "$(rooted "$unit")"
    done
    put "$command" 755 "$(rooted "$from/deploy/quakegate.sh")"
    [[ $opt/current -ef $1 ]] || point "$opt/current" "$1"
    services daemon-reload
}

enable_units() {
    if $gateway; then
        services enable --quiet quakegate.service quakegate-page.service
        services enable --quiet --now quakegate-boots.service quakegate-kernels.timer
    fi
    if $line; then services enable --quiet quakegate-line.service; fi
}

# Each stays off unless its configuration has [notify], or [modbus].
set_up_notifiers() {
    [[ -f $release/deploy/systemd/quakegate-notify.service || ! -d $release ]] || return 0
    local unit notifiers=()
    if $gateway; then
        notifiers+=(quakegate-notify.service)
        as_service_user mkdir -p -m 750 "$data/notify"
        [[ -d $release && ! -f $release/deploy/systemd/quakegate-modbus.service ]] || notifiers+=(quakegate-modbus.service)
    fi
    if $line; then notifiers+=(quakegate-line-notify.service); fi
    for unit in "${notifiers[@]}"; do
        services enable --quiet "$unit"
        services restart --no-block "$unit"
    done
}

# systemd hears READY=1 before the first sample, so only the status can tell that it is armed.
start_and_arm() {
    services start --no-block quakegate.service &&
        act "$opt/current/bin/quakegate" status --config "$config" --wait-armed "$arm_timeout_s"
}

# Make $release the current one; if its gateway does not arm, go back.
change_release() {
    trap '' HUP PIPE # a dropped connection must not leave an unproven release in charge
    local restarting=false
    if $gateway && [[ -n $systemctl && -n $current ]]; then restarting=true; fi
    fall_back_to=$current
    if $restarting; then
        say "Stopping the gateway; the stop relay is open until it is armed again"
        services stop quakegate.service # first, so that the release which drove the pins lets go of them
    fi
    switch_to "$release"
    if $restarting && $start; then
        start_and_arm || fail "${release##*/} did not arm within $arm_timeout_s s; see journalctl -u quakegate"
    fi
    fall_back_to=''
    if [[ -n $current ]]; then
        point "$opt/previous" "$current"
        if $gateway; then services try-restart quakegate-page.service; fi
        if $line; then services try-restart quakegate-line.service; fi
        change_feed
    fi
}

# It needs a paid key, so only a person enables it.
change_feed() {
    if [[ -f $release/deploy/systemd/quakegate-feed.service ]] || $dry_run; then
        if $feed; then services try-restart quakegate-feed.service; fi
    elif [[ -f $units/quakegate-feed.service ]]; then
        services disable --quiet --now quakegate-feed.service
        act rm -f "$units/quakegate-feed.service"
        if $feed; then complain "${release##*/} has no early-warning relay, so the feed is off"; fi
    fi
}

roll_back() {
    set +e
    trap - ERR
    trap '' INT TERM
    services stop quakegate.service
    switch_to "$fall_back_to"
    if ! $gateway || [[ -z $systemctl ]] || start_and_arm; then
        complain "rolled back to ${fall_back_to##*/}"
    else
        complain "rolled back to ${fall_back_to##*/}, WHICH DOES NOT ARM EITHER. Run: sudo quakegate check"
    fi
}

on_exit() {
    $dry_run && return 0
    [[ -z $unfinished ]] || rm -rf "$unfinished"
    [[ -z $fall_back_to ]] || roll_back
}

# ---- The three actions

do_install() {
    check_python
    name_release
    take_lock
    make_user_and_folders
    build_release
    write_first_configuration
    prune_kernels
    prepare_gateway
    if [[ $current -ef $release ]]; then switch_to "$release"; else change_release; fi
    if $gateway; then set_up_board; fi
    enable_units
    set_up_notifiers
    prune_releases
    if $dry_run; then say "That was a dry run: nothing has changed."; return; fi

    say "quakegate ${release##*/} is installed."
    if $gateway && [[ -z $current ]]; then
        say "Next: edit $config, run this again if you changed a pin, reboot, and run: sudo quakegate check"
    elif $reboot; then
        say "Reboot, for the changes in $boot_config."
    fi
    if $line && [[ -z $current ]]; then say "Next: edit $etc/line.toml, then: sudo systemctl start quakegate-line"; fi
    if $feed_is_new; then
        say "Next: put the API key in $etc/dmdata-key, edit $etc/feed.toml, then: sudo systemctl enable --now quakegate-feed"
    fi
}

do_rollback() {
    release=$(readlink -e "$opt/previous") || refuse "there is no previous release"
    take_lock
    prepare_gateway
    change_release
    set_up_notifiers
    $dry_run || say "Returned to ${release##*/}."
}

do_uninstall() {
    local unit
    [[ ! -d $opt ]] || take_lock
    for unit in "$units"/quakegate*.{timer,service}; do
        [[ -f $unit ]] || continue
        services disable --quiet --now "${unit##*/}"
        act rm -f "$unit"
    done
    services daemon-reload
    if [[ -f $boot_config ]]; then
        # Without its line, an active-low relay would be energised from boot, and let trains run.
        write_boot_block "$(sed -n "/^$BLOCK_BEGIN/,/^$BLOCK_END/{/^gpio=.*,dh/p}" "$boot_config")"
    fi
    act rm -rf "$opt" "$command" "$watchdog_file" "$modules_file" "$data/kernels" "$boot_config.before-quakegate"
    $dry_run || say "Removed. Kept: $etc, $data and the users quakegate and quakegate-page."
}

main() {
    unfinished='' fall_back_to='' reboot=false feed_is_new=false
    read_options "$@"
    find_places
    cd / # the service's user may not enter the folder that this was started in, such as a home of mode 0700
    check_system
    check_boot_block
    trap 'complain "stopped, because a step failed"; exit 1' ERR
    trap on_exit EXIT
    case $action in
    install) do_install ;;
    rollback) do_rollback ;;
    uninstall) do_uninstall ;;
    esac
}

main "$@"
