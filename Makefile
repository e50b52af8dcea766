# Set-up for a machine without ROS. It needs Python 3.10 to 3.13 with venv and its headers, gcc and g++.
#
#   make demo                  replay a simulated drive with sensor faults
#   make test [DISTRO=jazzy]   every test, on real rclpy from wheels (kilted by default)
#   make test-oldest           the tests that need no ROS, on Python 3.10, NumPy 1.21 and SciPy 1.8
#   make lint                  ruff and mypy
#   make clean                 remove the environments and everything built

PYTHON ?= python3
DISTRO ?= kilted
PYTEST_ARGS ?= -n 2 --dist loadfile

ifeq ($(filter $(DISTRO),jazzy kilted),)
$(error DISTRO must be jazzy or kilted, not "$(DISTRO)")
endif

# A sourced ROS installation must not mix with the wheels.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH RMW_IMPLEMENTATION

ROS := .venv-$(DISTRO)
HEADERS := $(shell find robust_estimation -name '*.pxd')
COMPILED := $(HEADERS) $(wildcard $(HEADERS:.pxd=.py)) robust_estimation/kernels/loops.h
INTERFACES := $(addprefix tools/interfaces/,tf2_msgs bond geographic_msgs robot_localization)

.PHONY: demo test test-oldest lint clean
.SECONDARY:

demo: .venv-plain/.installed
	.venv-plain/bin/robust-estimation demo --out demo

test: $(ROS)/.installed $(ROS)/.interfaces
	$(ROS)/bin/python -c "import rclpy, tf2_msgs.msg"  # or else the ROS tests would skip
	$(ROS)/bin/python -m pytest -ra $(PYTEST_ARGS)

test-oldest: .venv-oldest/.installed
	.venv-oldest/bin/python -m pytest $(PYTEST_ARGS)

lint: $(ROS)/.installed
	$(ROS)/bin/ruff check .
	$(ROS)/bin/ruff format --check .
	$(ROS)/bin/mypy

clean:
	rm -rf .venv-* build dist *.egg-info
	find robust_estimation -name '*.so' -delete

# Unless PYTHON is given on the command line.
.venv-oldest/.required: PYTHON = python3.10

# Each environment is made in steps, and a stamp file records each step that has been done.
.venv-%/.required: tools/requirements/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --prefer-binary -r $<
	@touch $@

# The install is editable, so only a change to a compiled module calls for another build.
.venv-%/.installed: .venv-%/.required setup.py setup.cfg $(COMPILED)
	@echo "Compiling the estimator, which takes a few minutes."
	$(@D)/bin/pip install --quiet --prefer-binary --no-build-isolation --editable .
	@touch $@

.venv-%/.interfaces: .venv-%/.required tools/generate_interfaces.py $(wildcard tools/interfaces/*/*/*)
	$(@D)/bin/python tools/generate_interfaces.py $(INTERFACES)
	@touch $@
