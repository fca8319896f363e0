"""Loading the library, which leaves the user's process as it was."""

import ctypes
import os
import subprocess

import pytest
import tiny
from systems import linux_only, posix_only

import vcal
from vcal._native.library import library

pytestmark = pytest.mark.filterwarnings("ignore::vcal.FitWarning")


@linux_only("limits on memory")
@pytest.mark.parametrize(
    ("limit", "flag", "megabytes"),
    [("AS", "-v", 1024), ("AS", "-v", 1536), ("DATA", "-d", 150)],
)
def test_a_limit_too_low_to_load_the_library_is_named(limit, flag, megabytes):
    done = tiny.run_python(f"""
        import resource
        _, hard = resource.getrlimit(resource.RLIMIT_{limit})
        resource.setrlimit(resource.RLIMIT_{limit}, ({megabytes} * 2**20, hard))
        try:
            vcal.design(3, parameters={{"a": (0, 1)}})
        except vcal.InputError as error:
            print(error)
        resource.setrlimit(resource.RLIMIT_{limit}, (hard, hard))
        assert vcal.design(3, parameters={{"a": (0, 1)}}).rows == 3
    """)
    assert f"`ulimit {flag}`" in done.stdout and f"of its {megabytes:,}" in done.stdout


@linux_only("limits on memory")
def test_arrow_leaves_go_some_of_the_room():
    tiny.run_python("""
        import pyarrow, resource

        def used():
            return int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()

        limit = used() + 2700 * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        assert tiny.fit(tiny.line(), cores=1).draws.rows == 200
        assert limit - used() > 200 * 2**20
    """)


@pytest.mark.parametrize("name", ["go", "abacus"])
def test_kernels_can_be_chosen_after_python_has_started(name):
    code = f"import os; os.environ['VCAL_KERNELS'] = {name!r}; print(vcal.kernel_path())"
    environment = {key: value for key, value in os.environ.items() if key != "VCAL_KERNELS"}
    done = subprocess.run(
        tiny.command(code), env=environment, capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "go\n" if name == "go" else "InputError: VCAL_KERNELS" in done.stderr


@pytest.mark.parametrize("soft", [256, 1024])
@posix_only("ulimit")
def test_loading_leaves_the_limit_on_open_files(soft):
    tiny.run_python(f"""
        import resource
        before = ({soft}, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
        vcal.kernel_path()
        assert resource.getrlimit(resource.RLIMIT_NOFILE) == before
    """)


def test_the_package_and_the_library_have_one_version():
    version = library()._function("version")
    version.restype = ctypes.c_char_p
    assert version().decode() == vcal.__version__
