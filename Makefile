PYTHON ?= python3
BIN := .venv/bin
IS_NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null

.PHONY: venv install ros2 demo test test-quick benchmarks lint config pins

install: .venv/installed

# Ubuntu 22.04 has only Python 3.10. uv fetches 3.12, the one version with a RealSense wheel for ARM.
venv:
	@if $(BIN)/python $(IS_NEW_ENOUGH); then test -x $(BIN)/pip || $(BIN)/python -m ensurepip --default-pip; exit; fi; \
	for python in $(PYTHON) python3.12 python3.11 python3.13; do \
		if $$python $(IS_NEW_ENOUGH); then exec $$python -m venv --clear .venv; fi; \
	done; \
	if command -v uv > /dev/null; then \
		uv python install 3.12 && exec "$$(uv python find 3.12)" -m venv --clear .venv; \
	fi; \
	echo 'Gazeway needs Python 3.11 or newer. Run `pip install --user uv`, put ~/.local/bin on your PATH,' \
		'and run make again, which fetches one; or name yours with `make install PYTHON=/path/to/python`.' >&2; \
	exit 1

.venv/installed: pyproject.toml constraints.txt | venv
	$(BIN)/python -m pip install --quiet --only-binary :all: --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m pip install --quiet --only-binary :all: --constraint constraints.txt --editable '.[realsense]' \
		|| echo 'pyrealsense2 has no wheel for this platform, so a RealSense needs a build from source; see docs/hardware.md.'
	touch $@

# A ROS 2 for the tests, in a prefix of its own. Only tests/ros2/isolated puts it on the path.
ros2: .venv/ros2/installed

.venv/ros2/installed: tests/ros2/requirements.txt | venv
	rm -rf .venv/ros2
	$(BIN)/python -m pip install --quiet --only-binary :all: --no-deps --ignore-installed --no-warn-script-location \
		--prefix .venv/ros2 --requirement $<
	touch $@

demo: install
	$(BIN)/python -m runtime demo

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test-quick: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m 'not slow'

# DATA, PEER and ONLY are read from the environment, where make puts those of its command line.
benchmarks: install
	$(BIN)/python -m benchmarks.manual --data "$$DATA" --peer "$$PEER" --only $$ONLY

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# config.toml is written from the defaults in the code. One that differs may be someone's robot, so it is kept.
config: install
	$(BIN)/python -m runtime.config > config.toml.new
	@if cmp -s config.toml.new config.toml; then rm config.toml.new; \
	else mv --verbose --backup=numbered config.toml.new config.toml; fi

pins: install
	(echo '# The versions that Gazeway is tested with.'; $(BIN)/python -m pip freeze --exclude-editable) > constraints.txt
