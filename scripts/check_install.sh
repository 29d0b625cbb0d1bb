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

# A sender and a receiver, each in a home folder of their own, get a standard map from a mirror on
# loopback, and pass a genome by mail. Both use the kernels that were compiled above.
mkdir mirror sender receiver
python - <<'PYTHON'
import gzip, hashlib, pathlib
from dnazip.refmap.recipes import recipe_named

panel, dbsnp = recipe_named("1kg-grch37").releases
lines = gzip.decompress(pathlib.Path("panel.vcf.gz").read_bytes()).decode().splitlines()
header = [line for line in lines if line.startswith("#")]

def write(name, lines):
    data = gzip.compress("".join(f"{line}\n" for line in lines).encode(), 1)
    pathlib.Path("mirror", name).write_bytes(data)
    return hashlib.md5(data).hexdigest()

for chromosome, name in zip(panel.chromosomes, panel.file_names()):
    one = f"{chromosome}\t{lines[-1].split(maxsplit=1)[1]}"
    write(name, lines if chromosome == "20" else [*header, one])
md5 = write(dbsnp.file, ["\t".join(line.split("\t")[:8]) for line in lines])
pathlib.Path("mirror", dbsnp.checksums).write_text(f"{md5}  {dbsnp.file}\n")
PYTHON
python -u -m http.server 0 --bind 127.0.0.1 --directory mirror >server.log 2>&1 &
server=$!
trap 'kill "$server"; rm -rf "$work"' EXIT
until port=$(grep -m 1 -oE 'port [0-9]+' server.log); do kill -0 "$server"; sleep 0.1; done
get=(dnazip map get 1kg-grch37 --mirror "http://127.0.0.1:${port#port }")
kernels=$(python -c 'import platformdirs; print(platformdirs.user_cache_path("dnazip") / "kernels")')
export NUMBA_CACHE_DIR=${NUMBA_CACHE_DIR:-$kernels} DNAZIP_PASSPHRASE=example no_proxy=127.0.0.1
unset XDG_DATA_HOME XDG_CACHE_HOME DNAZIP_MAP_PATH
sender() { HOME=$work/sender "$@"; }
receiver() { HOME=$work/receiver "$@"; }

sender "${get[@]}"
sender dnazip convert samples.vcf.gz -s NA06989 -f chr20.fa.gz -m 1kg-grch37 -o sent.dnz
sender dnazip mail sent.dnz --to bob@example.org --passphrase -o sent.eml
grep -q 'dnazip map get 1kg-grch37' sent.eml
if receiver dnazip decompress sent.eml -f chr20.fa.gz -o received.vcf 2>error.txt; then exit 1; fi
grep -q 'dnazip map get 1kg-grch37' error.txt
receiver "${get[@]}"
[[ $(sender dnazip map list) == "$(receiver dnazip map list)" ]]
receiver dnazip decompress sent.eml -f chr20.fa.gz -o received.vcf
receiver dnazip verify sent.eml samples.vcf.gz -f chr20.fa.gz
