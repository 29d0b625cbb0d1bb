import contextlib
import itertools
import os
import traceback
from pathlib import Path

import platformdirs
import pytest
from hypothesis import HealthCheck, settings

from dnazip.jit.kernel_cache import KernelCache
from dnazip.jit.signatures import declared
from dnazip.parallel import progress
from scripts.fetch_data import PACKAGES

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Compiled kernels outlive a test; nothing else that dnazip keeps in the user's folders should.
os.environ.setdefault("NUMBA_CACHE_DIR", str(platformdirs.user_cache_path("dnazip") / "kernels"))


@pytest.fixture(autouse=True, scope="session")
def _private_user_folders(tmp_path_factory):
    home = tmp_path_factory.mktemp("user")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        patch.setenv("XDG_DATA_HOME", str(home / "data"))
        patch.delenv("DNAZIP_MAP_PATH", raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def _undeclared_calls():
    """The calls that dnazip made to kernels with types that their annotations do not allow."""
    found, load = [], KernelCache.load_overload

    def checked(cache, signature, target):
        modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
        caller = next(name for name in modules if name != __name__ and name[:6] != "numba.")
        function = cache.function
        if caller.startswith("dnazip.") and tuple(signature) not in declared(function):
            found.append(f"{caller} calls {function.__name__}{signature}, not {declared(function)}")
        return load(cache, signature, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(KernelCache, "load_overload", checked)
        yield found


@pytest.fixture(autouse=True)
def undeclared_signatures(_undeclared_calls):
    """Fail a test in which dnazip calls a kernel in a way that `dnazip prepare` does not cover."""
    yield
    found = "\n".join(_undeclared_calls)
    _undeclared_calls.clear()
    if found:
        pytest.fail(f"{found}\nChange the call or the annotation.")


@pytest.fixture
def stages():
    """The stages of progress that the test's commands go through."""
    seen = []
    token = progress.watcher.set(lambda stage: contextlib.nullcontext(seen.append(stage)))
    yield seen
    progress.watcher.reset(token)


def _folder(variable):
    value = os.environ.get(variable)
    if not value or not Path(value).is_dir():
        pytest.skip(f"{variable} names no folder")
    return Path(value).resolve()


@pytest.fixture(scope="session")
def corpus():
    """Real VCFs from many tools, and the VCF specification's own test files."""
    return _folder("DNAZIP_CORPUS")


@pytest.fixture(scope="session")
def debian():
    """The folder that `make data` fills."""
    folder = _folder("DNAZIP_DATA")
    for name in itertools.chain(*PACKAGES.values()):
        if not (folder / name).exists():
            pytest.skip(f"{folder} has no {name}: run `make data`")
    return folder
