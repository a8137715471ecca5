PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint config pins

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --only-binary :all: --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m pip install --quiet --only-binary :all: --constraint constraints.txt --editable '.[realsense]' \
		|| echo 'pyrealsense2 has no wheel for this platform, so RealSense cameras cannot be used.'
	touch $@

demo: install
	$(BIN)/python -m runtime demo

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# config.toml is written from the defaults in the code.
config: install
	$(BIN)/python -m runtime.config > config.toml

pins: install
	(echo '# The versions that Gazeway is tested with.'; $(BIN)/python -m pip freeze --exclude-editable) > constraints.txt
