#!/usr/bin/env bash
# Build FOLDER/phase3-hg19.dnzmap from phase 3 of the 1000 Genomes Project, haplotypes included.
# See README.md beside this file.
set -euo pipefail
source "$(dirname "$0")/common.sh"

files=()
for chromosome in ${CHROMOSOMES:-$(seq 22) X Y MT}; do
    case $chromosome in
    [1-9] | 1[0-9] | 2[0-2]) release=shapeit2_mvncall_integrated_v5b ;;
    X) release=shapeit2_mvncall_integrated_v1c ;;
    Y) release=integrated_v2b ;;
    MT) release=callmom-v0_4 ;; # Called on rCRS, which is not the chrM of hg19.
    *) fail "phase 3 has no chromosome $chromosome. CHROMOSOMES takes 1 to 22, X, Y and MT." ;;
    esac
    files+=("ALL.chr$chromosome.phase3_$release.20130502.genotypes.vcf.gz")
done

recipe phase3-hg19 https://ftp.1000genomes.ebi.ac.uk/vol1/ftp/release/20130502 "$@"
