# Each target installs the Debian or Ubuntu packages that it lacks.
# PG_CONFIG names the server to build for; by default it is the pg_config on PATH.

# The distribution's Python is the one that has QGIS.
PYTHON := /usr/bin/python3

.NOTPARALLEL:
.PHONY: all build demo install uninstall package dist plugin
.PHONY: test test-sql test-citus lint bench experiments docs fuzz clean

# The extension and the Python module, at once so that they share one build of the solver.
build:
	@scripts/need build server
	@echo '==> Building occ_ext. The first build takes a few minutes.'
	@scripts/cargo build -p occ_ext -p occ_plan

# Plans a generated town on a throwaway server, and draws it.
demo: build
	@scripts/need python
	@$(PYTHON) -m tools.demo

# Takes DESTDIR.
install: build
	@scripts/install

uninstall:
	@scripts/uninstall

package: build
	@scripts/need package plugin
	@scripts/package

# The source zip, for PGXN.
dist:
	@scripts/dist

# The QGIS plugin, as a zip for this machine. It needs no PostgreSQL.
plugin:
	@scripts/need plugin
	@cargo build --release -p occ_plan
	@scripts/plugin

# Every test. ARGS go to the pytest of tests/.
test: build
	@scripts/need test
	@scripts/test $(ARGS)

# The tests that need only PostgreSQL and PostGIS, for any PG_CONFIG.
test-sql: build
	@scripts/need python pytest
	$(PYTHON) -m pytest -m 'not system' $(ARGS)

# Planning across a coordinator and two workers. The installation of PG_CONFIG must have Citus.
test-citus: build
	@scripts/need python pytest
	$(PYTHON) -m pytest tests/citus_cluster.py $(ARGS)

lint:
	@scripts/need build server venv lint
	@scripts/lint

# Both explain themselves with ARGS=--help.
bench: build
	@scripts/need python plots highs venv
	@$(PYTHON) -m venv --system-site-packages target/bench-venv
	@target/bench-venv/bin/pip install --quiet --no-deps kmedoids==0.5.5
	@target/bench-venv/bin/python -m bench.benchmarks $(ARGS)

experiments: build
	@scripts/need python plots
	@$(PYTHON) -m bench.experiments $(ARGS)

# Redraws the manual's maps and refreshes the sample output under its queries. ARGS name pages.
docs: build
	@scripts/need python plots clients plugin
	@$(PYTHON) -m tools.refresh_docs $(ARGS)

# ARGS name the targets; FUZZ_SECONDS is the time for each.
fuzz:
	@scripts/need build fuzz
	@scripts/fuzz $(ARGS)

clean:
	rm -rf target
