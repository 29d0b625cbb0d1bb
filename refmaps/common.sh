# What the recipes share. It is sourced, not run.

fail() {
    echo "error: $*" >&2
    exit 1
}

# download URL FILE: a file gets its name only when whole, and a part is continued.
download() {
    [[ -e $2 ]] && return
    command -v curl >/dev/null || fail "curl is needed to download $1. Install it."
    echo "downloading $1" >&2
    curl --fail --location --retry 5 --continue-at - --progress-bar --output "$2.part" "$1" ||
        fail "could not download $1. Give the same command again to continue, or set MIRROR."
    mv "$2.part" "$2"
}

# recipe NAME ORIGIN FOLDER [OPTION...]: build FOLDER/NAME.dnzmap from the array `files`.
recipe() {
    local name=$1 origin=${MIRROR:-$2} folder=${3:-} dnazip=${DNAZIP:-dnazip} file sources=()
    if [[ -z $folder || $folder == -* ]]; then
        echo "usage: [MIRROR=FOLDER|URL] $0 FOLDER [options of dnazip map build]" >&2
        exit 2
    fi
    shift 3
    local map=$folder/$name.dnzmap
    if [[ -e $map ]]; then
        echo "$map is there already. Delete it to build it again." >&2
        return
    fi
    command -v "$dnazip" >/dev/null || fail "there is no $dnazip. Put it on PATH, or set DNAZIP."
    mkdir -p "$folder"
    for file in "${files[@]}"; do
        if [[ $origin == *://* ]]; then
            download "${origin%/}/$file" "$folder/$file"
            sources+=("$folder/$file")
        else
            [[ -f $origin/$file ]] || fail "there is no $file in $origin. Check MIRROR."
            sources+=("$origin/$file")
        fi
    done
    "$dnazip" map build "${sources[@]}" -o "$map" "$@"
}
