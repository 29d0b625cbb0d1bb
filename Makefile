# Each target installs what it needs into .venv. Requires Python 3.11 or later, make and pip.

PYTHON ?= python3
VENV ?= .venv
DNAZIP_DATA ?= data
WORKERS ?= 2
FUZZ_SECONDS ?= 600
FUZZ_SEED ?= 1

BIN := $(VENV)/bin
DEMO := build/demo
OLDEST := build/oldest
WHEEL := build/wheel
SMOKE := tests/test_golden.py tests/entropy tests/jit tests/test_dependencies.py \
    tests/cli/test_main.py tests/files/test_bgzf.py \
    tests/formats/vcf/test_bcf.py tests/api/test_mail.py tests/pipeline/conversion/test_release.py
KNOWN := -f examples/chr20.fa.gz -m $(DEMO)/example.dnzmap

.PHONY: demo prepare test wheel tutorial oldest lint docs fuzz data bench examples example-map golden

demo: $(VENV)/.base
	rm -rf $(DEMO) && mkdir -p $(DEMO)
	$(BIN)/dnazip map build examples/panel.vcf.gz -o $(DEMO)/example.dnzmap
	$(BIN)/dnazip convert examples/samples.vcf.gz -s NA06989 $(KNOWN) -o $(DEMO)/NA06989.dnz
	$(BIN)/dnazip verify $(DEMO)/NA06989.dnz examples/samples.vcf.gz $(KNOWN)
	$(BIN)/dnazip consensus $(DEMO)/NA06989.dnz $(KNOWN) -H 1 -o $(DEMO)/NA06989.1.fa

prepare: $(VENV)/.base
	$(BIN)/dnazip prepare --threads $(WORKERS)

# worksteal keeps every worker busy to the end, though some files take far longer than others.
test: $(VENV)/.test prepare
	DNAZIP_DATA="$(DNAZIP_DATA)" $(BIN)/pytest -n $(WORKERS) --dist worksteal $(ARGS)

# Builds the wheel, installs it in a clean environment, and runs each command outside the checkout.
# setuptools would pack whatever an earlier build left in build/lib.
wheel:
	rm -rf $(WHEEL) build/lib
	$(MAKE) VENV=$(WHEEL) $(WHEEL)/bin/pip
	$(WHEEL)/bin/pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir $(WHEEL) .
	$(WHEEL)/bin/pip install --quiet --disable-pip-version-check --no-compile $(WHEEL)/dnazip-*.whl
	scripts/check_install.sh $(WHEEL)

# Runs the commands in docs/tutorial.md, and writes their output into the page.
tutorial: $(VENV)/.base
	$(BIN)/python -m scripts.tutorial

# The golden files, and tests that use every dependency, at the lower bounds in pyproject.toml.
# PYTHON must be 3.11: some of those releases have no wheels for later ones.
oldest:
	$(MAKE) VENV=$(OLDEST) $(OLDEST)/bin/pip
	grep -oE '"[][a-z0-9]+>=[0-9.]+' pyproject.toml | grep -vE 'setuptools|msprime' | \
	    sed 's/"//; s/>=/==/' > $(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check -r $(OLDEST)/pins.txt \
	    --editable . hypothesis pysam pytest
	$(OLDEST)/bin/python -m pytest $(SMOKE) -k 'not generic_cpu' $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The pages of docs/reference that are generated from the code.
docs: $(VENV)/.base
	$(BIN)/python -m scripts.make_reference

# Findings are saved in build/fuzz.
fuzz: $(VENV)/.base
	$(BIN)/python -m scripts.fuzz --seconds $(FUZZ_SECONDS) --seed $(FUZZ_SEED) $(ARGS)

# Real data from Debian packages: all, or those in ARGS.
data:
	$(PYTHON) -m scripts.fetch_data --into "$(DNAZIP_DATA)" $(ARGS)

# For example: make bench ARGS="--write genome"
bench: $(VENV)/.bench
	DNAZIP_DATA="$(DNAZIP_DATA)" $(BIN)/python -m scripts.bench $(ARGS)

examples: $(VENV)/.bench
	$(BIN)/python -m scripts.cut_examples "$(DNAZIP_DATA)" examples

example-map: $(VENV)/.base
	$(BIN)/dnazip map build examples/panel.vcf.gz -o refmaps/example.dnzmap --force

# Only for a format that is not yet released: these files stand for the archives that users hold.
golden: $(VENV)/.base
	$(BIN)/python -m scripts.make_golden

# Debian's Python cannot put pip into a new environment without python3-venv. The pip outside can.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"dnazip needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV) >/dev/null 2>&1 || { $(PYTHON) -m venv --without-pip $(VENV) && \
	$(PYTHON) -m pip --python $(BIN)/python install --quiet pip; }

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.base
