#!/usr/bin/env bash
# Run each command of the dnazip in a Python environment, from a folder outside the checkout.
# Usage: scripts/check_install.sh ENVIRONMENT
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
environment=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp "$root"/examples/*.gz .
unset PYTHONPATH
PATH=$environment/bin:$PATH

package=$(python -c 'import dnazip; print(dnazip.__path__[0])')
if [[ $package != "$environment"/* ]]; then
    echo "dnazip is imported from $package, which is not in $environment" >&2
    exit 1
fi
# The wheel must hold every file of the package, data included.
diff -rq -x __pycache__ "$root/dnazip" "$package"

needs=(-f chr20.fa.gz -m panel.dnzmap)
printf '@r1\nGATTACAGATTACA\n+\nIIIIIIIIIIIIII\n' >reads.fq
set -x
dnazip --version
dnazip prepare
dnazip map build panel.vcf.gz -o panel.dnzmap
dnazip convert samples.vcf.gz -s NA06989 "${needs[@]}" -o one.dnz
dnazip info one.dnz
dnazip verify one.dnz samples.vcf.gz "${needs[@]}"
dnazip decompress one.dnz "${needs[@]}" -o one.bcf
dnazip merge one.dnz "${needs[@]}" -o merged.vcf.gz
dnazip consensus one.dnz "${needs[@]}" -o one.fa
DNAZIP_PASSPHRASE=example dnazip mail one.dnz --to bob@example.org --passphrase -o one.eml
dnazip compress one.fa -f chr20.fa.gz
dnazip verify one.fa.dnz one.fa -f chr20.fa.gz
dnazip compress samples.vcf.gz
dnazip verify samples.vcf.dnz samples.vcf.gz
dnazip compress reads.fq
[[ $(dnazip count reads.fq.dnz GATTACA) == $'GATTACA\t2' ]]
