# Fetches Debian's packages into a cache, without root. Sourced by the scripts beside it.

absolute() { case $1 in /*) echo "${1%/}" ;; *) echo "$PWD/${1%/}" ;; esac }

CACHE=$(absolute "${MYSQL_TEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/mysql-proto-servers}")
KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

say() { printf '%s: %s\n' "$0" "$*" >&2; }
die() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null; }

# Prints the Debian mirror to download from, or nothing if its packages are of no use here.
debian_mirror() {
    have apt-get && [[ $(uname -sm) == 'Linux x86_64' && -r $KEYRING ]] || return 0
    if [[ $MYSQL_TEST_MIRROR ]]; then
        echo "$MYSQL_TEST_MIRROR"
        return
    fi
    grep -qs '^ID=debian$' /etc/os-release || return 0
    # --no-release-info reads the sources alone, so `apt-get update` need never have run.
    # shellcheck disable=SC2016
    apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE) $(COMPONENT)' |
        awk -v suites="^($(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)|(old)*stable|testing|unstable|sid)$" '
            $1 ~ /^cdrom:/ || $2 !~ suites || $3 != "main" { next }
            !best && $1 ~ /\/debian(\.list)?\/?$/ { best = $1 }
            !first { first = $1 }
            END { print (best ? best : first) }'
}

# unpack_debs WORK ROOT SUITE PACKAGE...: the packages and all they depend on, libc included.
unpack_debs() {
    local apt=$1/apt root=$2 suite=$3 deb
    shift 3
    mkdir -p "$apt"/{lists/partial,archives/partial,none} "$root"
    : >"$apt/status"
    echo "deb [arch=amd64 signed-by=$KEYRING] $MIRROR $suite main" >"$apt/list"
    # The system's proxy settings apply; its hooks and extra indexes do not.
    printf '#clear %s;\n' APT::Update::{Pre-Invoke,Post-Invoke,Post-Invoke-Success} \
        Acquire::IndexTargets::deb::DEP-11 APT::Default-Release >"$apt/conf"
    local options=(-qq -c "$apt/conf" -o "Dir::Etc::SourceList=$apt/list"
        -o "Dir::Etc::SourceParts=$apt/none" -o "Dir::Etc::Preferences=$apt/status"
        -o "Dir::Etc::PreferencesParts=$apt/none" -o "Dir::State=$apt"
        -o "Dir::State::Lists=$apt/lists" -o "Dir::State::status=$apt/status" -o "Dir::Cache=$apt"
        -o "APT::Sandbox::User=$(id -un)" -o Debug::NoLocking=1 -o Acquire::Languages=none
        -o Acquire::Retries=3 -o APT::Update::Error-Mode=any)
    apt-get "${options[@]}" update || die "cannot read Debian's index for $suite"
    apt-get "${options[@]}" -y --download-only --no-install-recommends install "$@" ||
        die "cannot download $* from Debian $suite"
    for deb in "$apt"/archives/*.deb; do dpkg-deb -x "$deb" "$root"; done
}

# cached ENTRY BUILDER: unless the cache has ENTRY, runs `BUILDER ENTRY WORK` to make WORK/ENTRY.
# The entry appears by one rename, so an interrupted or concurrent run leaves no partial one.
cached() (
    [[ -d $CACHE/$1 ]] && exit
    work=$(mktemp -d "$CACHE/partial.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    trap 'exit 143' TERM
    "$2" "$1" "$work"
    mv "$work/$1" "$CACHE/" 2>/dev/null || [[ -d $CACHE/$1 ]]
)

# launcher ENTRY PATH: sets LAUNCH to the words that run a cached program on its own libc.
launcher() {
    local root=$CACHE/$1 lib=lib/x86_64-linux-gnu
    local loader=$root/usr/$lib/ld-linux-x86-64.so.2
    [[ -f $loader ]] || loader=$root/$lib/ld-linux-x86-64.so.2
    LAUNCH=("$loader" --library-path "$root/usr/$lib:$root/$lib:$root/usr/lib/mysql/private" "$root/$2")
}
