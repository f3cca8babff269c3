PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal
PAPERS := topohub:topozoo/AttMpls --scheme ti-lfa-node --scheme rmpls-node --scheme fbr \
	--scheme dag-frr --scheme rbpc-hybrid --scheme r3 --scheme guided
QUICK := tests/kernels/test_verifier.py tests/schemes/test_every_scheme.py \
	tests/formats/test_datasets.py tests/test_api.py tests/promises

# The tests start hundreds of processes, which should not each compile the source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-wheel test-slow test-lowest lint docs bench papers versus

# The two run at once, so that each compiles a part of the kernels.
demo: $(VENV)/.installed
	@mkdir -p build
	$(BIN)/sidestep compare $(PAPERS) > build/papers.txt & \
	$(BIN)/sidestep assess examples/isp --top 2 --html report.html && wait $$!
	@echo; cat build/papers.txt

# Real packets are timed, so they get the machine to themselves. The last run repeats the kernels'
# tests as plain Python, where a bad index raises.
test: $(VENV)/.dev
	$(BIN)/pytest $(PARALLEL) --ignore tests/lab
	$(BIN)/pytest tests/lab
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest $(PARALLEL) tests/kernels

test-quick: $(VENV)/.dev
	$(BIN)/pytest $(PARALLEL) --hypothesis-profile quick $(QUICK)

test-wheel:
	PYTHON=$(PYTHON) .ci/wheel

# With EXAMPLES set, the property tests draw new seeds. A failure prints its example.
test-slow: $(VENV)/.dev test-lowest
	$(BIN)/pytest -m slow
	EXAMPLES=300 $(BIN)/pytest $(PARALLEL) -m hypothesis --ignore tests/lab

test-lowest:
	PYTHON=$(PYTHON) .ci/lowest $(QUICK) tests/cli tests/schemes/test_r3.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/run.py $(if $(ZOO),--zoo $(ZOO)) $(if $(R3),--r3 $(R3)) \
		$(if $(AGAINST),--against $(AGAINST)) $(ONLY)
	$(if $(ONLY),,$(if $(ZOO),$(MAKE) versus))

papers: ONLY = studies
papers: bench
	$(BIN)/python benchmarks/papers_page.py

versus: $(VENV)/.installed
	$(BIN)/python benchmarks/versus.py $(ZOO)

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

$(VENV)/.docs: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[docs]'
	touch $@
