# `make demo` and `make test` each set up a virtual environment first. See docs/getting-started.md.

PYTHON ?= python3
# pip prefers the CPU build of this release where PIP_FIND_LINKS or PIP_EXTRA_INDEX_URL offers it.
TORCH ?= torch==2.13.0
JOBS ?= 2

ifeq ($(filter-out melodic noetic,$(ROS_DISTRO)),)
VENV ?= .venv
PACKAGE = '.[ros]'
else
# A sourced ROS 2 replaces the wheels. The two must not mix, so it gets an environment of its own.
VENV ?= .venv-$(ROS_DISTRO)
VENV_OPTIONS = --system-site-packages
PACKAGE = .
# These distributions were built against numpy 1.
ifneq ($(filter humble iron jazzy kilted,$(ROS_DISTRO)),)
RUN_LIMITS = 'numpy<2'
endif
endif

BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet
# The tests start hundreds of Python processes, and each would compile every module that it imports.
unexport PYTHONDONTWRITEBYTECODE

# These start no node, train nothing and replay nothing long.
QUICK_TESTS = test/calibration test/io test/simulation test/smoother test/cli/test_commands.py test/cli/test_run.py \
	test/fusion/test_filter.py test/fusion/test_history.py test/imu/test_imu_front_end.py \
	test/settings/test_config_file.py test/settings/test_parameter_reference.py test/visual/test_screening.py \
	test/test_docs.py test/test_layering.py test/test_tracker.py

.PHONY: demo quick test test-oldest compiled lint parameters

demo: $(VENV)/.can-run
	$(BIN)/imu-velocity compile
	$(BIN)/imu-velocity demo

# Once for all the tests' processes.
compiled: $(VENV)/.can-test
	$(BIN)/imu-velocity compile

quick: compiled
	$(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile $(PYTEST_OPTIONS) $(QUICK_TESTS)

test: lint compiled
	$(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile $(PYTEST_OPTIONS)

# With each library at the oldest release that requirements.txt allows.
test-oldest: .venv-oldest/.can-test
	.venv-oldest/bin/python -m pytest -p no:cacheprovider test/test_libraries.py

lint: $(VENV)/.can-test
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# Rewrites config/default.yaml and docs/parameters.md from the code.
parameters: $(VENV)/.can-run
	$(BIN)/python test/support/parameter_reference.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)

.venv-oldest/.can-test: setup.py requirements.txt
	$(PYTHON) -m venv --clear .venv-oldest
	sed 's/>=/==/' requirements.txt > .venv-oldest/oldest.txt
	.venv-oldest/bin/python -m pip install --quiet --no-compile --requirement .venv-oldest/oldest.txt hypothesis pytest
	touch $@

$(VENV)/.can-run: setup.py requirements.txt | $(BIN)/pip
	$(INSTALL) --editable $(PACKAGE) $(RUN_LIMITS)
	touch $@

$(VENV)/.can-test: $(VENV)/.can-run
	$(INSTALL) --no-compile --editable '.[train,test]' '$(TORCH)' $(RUN_LIMITS)
	touch $@
