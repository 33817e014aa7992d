PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
BIOME_VERSION := 2.6.9
BIOME := .venv/biome-$(BIOME_VERSION)/node_modules/.bin/biome
# Many tests wait for a server or a disk, so even two cores keep four processes going.
PARALLEL := -n 4 --dist worksteal

.PHONY: install serve demo test test-lowest test-xopt soak lint format bench bench-torch constraints

install: .venv/.with-server

serve demo: install
	$(BIN)/diagopt $@ $(ARGS)

# The tests start many interpreters, which may not be allowed to cache what they compile.
test: .venv/.with-test
	$(BIN)/python -m compileall -q app benchmarks
	$(BIN)/pytest $(PARALLEL) -rs -m "not soak" $(ARGS)

# The tests on the lowest declared version of each run-time dependency.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/constraints.txt -e '.[test]'
	$(LOWEST)/bin/pytest $(PARALLEL) -rs $(ARGS)

# The gest adapter in Xopt, which needs torch.
test-xopt:
	$(PYTHON) -m venv .venv/torch
	.venv/torch/bin/python -m pip install --quiet -e '.[test-xopt]'
	.venv/torch/bin/python tests/integrations/with_xopt.py

# The long tests, and the property tests over many sessions. ARGS="FIRST END" runs only those seeds.
soak: .venv/.with-test
	$(if $(ARGS),,$(BIN)/pytest $(PARALLEL) -rs -m soak)
	$(BIN)/python -m tests.search.random_sessions $(or $(ARGS),0 20000)
	$(BIN)/python -m tests.sessions.random_rigs $(or $(ARGS),0 2000)
	$(BIN)/python -m tests.sessions.random_amendments $(or $(ARGS),0 2000)
	$(BIN)/python -m tests.sessions.random_rules $(or $(ARGS),0 5000)
	$(BIN)/python -m tests.client.random_accidents $(or $(ARGS),0 500)

lint: .venv/.with-lint .venv/.with-test .venv/.with-bench $(BIOME)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIOME) ci --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports
	rm -f alembic.db && $(BIN)/alembic upgrade head && $(BIN)/alembic check && rm alembic.db

format: .venv/.with-lint $(BIOME)
	$(BIN)/ruff format
	$(BIOME) check --write

bench: .venv/.with-bench
	$(BIN)/python -m benchmarks $(ARGS)

# With the peers that need torch, in an environment of their own.
bench-torch:
	$(PYTHON) -m venv .venv/torch
	.venv/torch/bin/python -m pip install --quiet -e '.[bench-torch]'
	.venv/torch/bin/python -m benchmarks $(or $(ARGS),lab fronts safety)

$(BIN)/python:
	$(PYTHON) -m venv .venv

# It formats and lints the dashboard's JavaScript. It has no dependencies, so it needs no lock file.
$(BIOME):
	npm install --prefix .venv/biome-$(BIOME_VERSION) --no-save --no-package-lock --no-audit --no-fund \
		@biomejs/biome@$(BIOME_VERSION)

.venv/.with-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.$(if $(filter server,$*),,[$*])'
	touch $@

# Pins the newest versions. Run it on the oldest Python that the project supports.
constraints:
	rm -rf .venv && $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e '.[test,lint,bench]'
	$(BIN)/python -m pip list --format=freeze --exclude diagopt --exclude pip --exclude setuptools > constraints.txt
