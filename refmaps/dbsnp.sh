#!/usr/bin/env bash
# Build FOLDER/dbsnp157-hg19.dnzmap from dbSNP 157 on GRCh37. See README.md beside this file.
set -euo pipefail
source "$(dirname "$0")/common.sh"

files=(GCF_000001405.25.gz)

recipe dbsnp157-hg19 https://ftp.ncbi.nih.gov/snp/archive/b157/VCF "$@"
