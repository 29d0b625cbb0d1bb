#!/usr/bin/env bash
# Build FOLDER/dbsnp157-hg19.dnzmap from dbSNP 157 on GRCh37. See README.md beside this file.
set -euo pipefail
source "$(dirname "$0")/common.sh"

recipe dbsnp157-hg19 "" "$@"
