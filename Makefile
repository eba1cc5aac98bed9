PYTHON := /usr/bin/python3

.PHONY: build test-sql

build:
	scripts/cargo build

test-sql: build
	$(PYTHON) -m pytest -m 'not system' $(TESTS)
