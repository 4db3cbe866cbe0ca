# Each target makes the virtual environment that it needs.
PYTHON ?= python3
# The folder of public data sets (docs/data.md). What needs it is skipped without it.
DATA ?= ../shared/data/public

.PHONY: demo test lint bench experiments docs

demo: .venv-demo/ready
	.venv-demo/bin/nodewave report us-temperature-2023 -o report.html
	.venv-demo/bin/nodewave explore us-temperature-2023 -o explore.html

# Each of the two workers has one core. They start on different halves, so compile different kernels.
# Many tests start a new Python, which is quicker with cached bytecode.
test: export PYTHONDONTWRITEBYTECODE =
test: .venv-dev/ready
	OPENBLAS_NUM_THREADS=1 NODEWAVE_PUBLIC_DATA="$(DATA)" .venv-dev/bin/pytest -q -n 2 --dist worksteal

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks --data "$(DATA)" $(OPTIONS) $(ONLY)

experiments: .venv-demo/ready
	.venv-demo/bin/python -m experiments --data "$(DATA)" $(ONLY)

docs: .venv-docs/ready
	PATH="$(CURDIR)/.venv-docs/bin:$$PATH" mkdocs build --strict

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".[$(subst demo,explore,$*)]"
	touch $@
