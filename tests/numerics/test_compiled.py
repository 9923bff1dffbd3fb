"""Compiling: the message, the cache, and an installation that cannot be written to."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xcollective

# Run without the package's __init__, which would only add the time of importing xarray.
CODE = """
from xcollective.probe import doubled
print(doubled(2))
"""
PROBE = """
from xcollective.numerics.compiled import compiled
from xcollective.numerics.vector.operands import STRIP
from xcollective.numerics.vector.lanes import load

@compiled
def doubled(x):
    return 2 * x
"""


@pytest.fixture
def installed(tmp_path):
    """A copy of the numerics that has never been run."""
    source, package = Path(xcollective.__file__).parent, tmp_path / "xcollective"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(source / "numerics", package / "numerics", ignore=ignore)
    (package / "__init__.py").touch()
    (package / "probe.py").write_text(PROBE)
    return tmp_path


def run(folder, code=CODE, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(folder / "home"))
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True
    )


def messages(folder, code=CODE):
    done = run(folder, code)
    assert done.stdout == "4\n", done.stderr
    return done.stderr


def test_the_first_process_says_that_it_compiles_and_the_next_uses_the_cache(installed):
    assert messages(installed).count("compiling") == 1
    assert messages(installed) == ""


def test_with_no_folder_to_write_to_it_still_works_and_names_the_remedy(installed):
    # Files in place of the folders refuse even root, as permissions would not.
    (installed / "xcollective" / "__pycache__").touch()
    (installed / "home").touch()
    assert "NUMBA_CACHE_DIR" in messages(installed)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("vector/lanes.py", "import operator", "import operator  # Edited."),
        ("vector/operands.py", "P = 4", "P = 8"),
    ],
)
def test_the_cache_is_not_used_after_a_change_to_what_a_loop_imports(installed, name, old, new):
    messages(installed)
    path = installed / "xcollective" / "numerics" / name
    path.write_text(path.read_text().replace(old, new))
    assert "compiling" in messages(installed)


OTHERS = """
import gc
import numba
from numba.core import compiler_machinery, event
from numba.experimental import jitclass
from xcollective.probe import doubled

numba.njit(lambda: 0)()
state = lambda: (dict(event._registered), set(compiler_machinery._pass_registry._registry))
before = repr({kind: own for kind, own in state()[0].items() if own}), state()[1]
gc.disable = gc.enable = None
print(doubled(2))
assert before == (repr({kind: own for kind, own in state()[0].items() if own}), state()[1])

@jitclass([("x", numba.int64)])
class Box:
    def __init__(self, x):
        self.x = x

space = {}
exec("def made(x): return x + 1", space)
assert numba.njit(space["made"])(Box(1).x) == 2
"""


def test_other_code_compiles_as_if_we_were_not_there(installed):
    done = run(installed, OTHERS)
    assert (done.returncode, done.stdout) == (0, "4\n"), done.stderr


def test_if_numbas_internals_move_its_stock_pipeline_runs(installed):
    moved = "import numba\ndel numba.core.typed_passes.NopythonRewrites\n"
    assert "compiling" in messages(installed, moved + CODE)


def test_without_the_compiler_the_error_names_the_switch(installed):
    assert "Unset the environment variable NUMBA_DISABLE_JIT" in (
        run(installed, NUMBA_DISABLE_JIT="1").stderr
    )
