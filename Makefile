# Paths are relative throughout, because make cannot take spaces in them.
PYTHON_HERE := .venv/bin/python
CORES := $(shell getconf _NPROCESSORS_ONLN)
WORKERS := auto
# Files are handed out in the order that tests/conftest.py gives them, the longest first.
PYTEST = OPENBLAS_NUM_THREADS=1 $(PYTHON_HERE) -m pytest -q -rs --numprocesses $(WORKERS) --maxprocesses 4 \
  --dist loadfile --no-loadscope-reorder
SHELLCHECK = printf '%s\n' $(SHELL_SCRIPTS) | xargs -n 1 -P $(CORES) .venv/bin/shellcheck
SHELL_SCRIPTS = bin/hmmtk .ci/run $(wildcard .ci/*.sh benchmarks/*.sh utils/*.sh steps/*.sh utils/*/*.sh steps/*/*.sh egs/*/*.sh egs/*/local/*.sh)

.PHONY: test test-all lint lint-python lint-shell docs pictures bench figures check-recipes environment

test: environment
	$(PYTEST) -m 'not slow' $(TESTS)

# With the tests that run whole recipes, the tutorial and the example pipeline.
test-all: environment
	$(PYTEST) $(TESTS)

lint: lint-python lint-shell

lint-python: environment
	$(PYTHON_HERE) -m ruff check .
	$(PYTHON_HERE) -m ruff format --check .
	$(PYTHON_HERE) -m mypy

# Following the flow through sourced files is slow, so they are read only for their names, which the first line leaves out.
ACROSS_FILES := SC1090,SC1091,SC2034,SC2153,SC2154
lint-shell: environment
	@$(SHELLCHECK) --exclude $(ACROSS_FILES)
	@$(SHELLCHECK) --include $(ACROSS_FILES) --external-sources --extended-analysis=false

docs:
	page=$$(bin/hmmtk --reference) && printf '%s\n' "$$page" > docs/tools.md

# The manual's pictures, from a finished run of egs/an4.
AN4 := egs/an4/work
pictures: environment
	PYTHONPATH=. $(PYTHON_HERE) docs/pictures/draw.py $(AN4)

bench: environment
	$(PYTHON_HERE) benchmarks/run.py $(BENCH)

# Measures every figure of the docs at this commit, and writes it there. See docs/benchmarks.md.
figures: environment
	@test -n "$(TASKS)" -a -n "$(WORK)" || { echo "name two folders: make figures TASKS=DIR WORK=DIR" >&2; exit 2; }
	$(PYTHON_HERE) -m benchmarks.figures $(FIGURES) "$(TASKS)" "$(WORK)"

# Runs the template on every task in the directory TASKS, and fails on a bad figure. It is too long for CI.
check-recipes: environment
	@test -n "$(TASKS)" || { echo "name the tasks: make check-recipes TASKS=DIR" >&2; exit 2; }
	$(PYTHON_HERE) benchmarks/check_recipes.py $(CHECK) "$(TASKS)"

environment:
	@utils/setup_env.sh --dev
