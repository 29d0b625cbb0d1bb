# What the scripts share. It is sourced, not run.

# recipe NAME CHROMOSOMES FOLDER [OPTION...]: build FOLDER/NAME.dnzmap from the sources of NAME.
recipe() {
    local name=$1 chromosomes=$2 folder=${3:-} dnazip=${DNAZIP:-dnazip} listed path sources=()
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
    if ! command -v "$dnazip" >/dev/null; then
        echo "error: there is no $dnazip. Put it on PATH, or set DNAZIP." >&2
        exit 1
    fi
    listed=$("$dnazip" map get "$name" --download-only -o "$folder" \
        ${MIRROR:+--mirror "$MIRROR"} ${chromosomes:+--chromosomes "$chromosomes"}) || exit 1
    while IFS= read -r path; do sources+=("$path"); done <<<"$listed"
    "$dnazip" map build "${sources[@]}" -o "$map" "$@"
}
