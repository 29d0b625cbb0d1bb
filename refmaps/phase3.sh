#!/usr/bin/env bash
# Build FOLDER/phase3-hg19.dnzmap from phase 3 of the 1000 Genomes Project, haplotypes included.
# See README.md beside this file.
set -euo pipefail
source "$(dirname "$0")/common.sh"

recipe phase3-hg19 "${CHROMOSOMES:-}" "$@"
