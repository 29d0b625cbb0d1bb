"""Run the commands in docs/tutorial.md, and write their output into the page.

In a `console` block, a line that starts with `$ ` is a command. The other lines are output.
A `python` block is run in the same folder, with the variables of the blocks before it, and what it
prints goes into the `text` block that follows it.
"""

import contextlib
import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "tutorial.md"

_BLOCK = re.compile(
    r"```console\n(?P<console>.*?)```|```python\n(?P<python>.*?)```(?:\n\n```text\n.*?```)?",
    re.DOTALL,
)
# A block that runs one of these is left as it is where the program is not installed.
_OPTIONAL_PROGRAMS = ("plink2",)
_SHELL_SETUP = 'set -o pipefail; python=$1; dnazip() { "$python" -m dnazip "$@"; }; '
_FIRST_RUN_NOTE = "dnazip: compiling"


def _output(command: str, folder: Path) -> str:
    done = subprocess.run(
        ["bash", "-c", _SHELL_SETUP + command, "bash", sys.executable],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"`{command}` exited {done.returncode}:\n{done.stdout}")
    lines = done.stdout.splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith(_FIRST_RUN_NOTE))


def _printed(code: str, variables: dict[str, object], folder: Path) -> str:
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, variables)
    return printed.getvalue()


def with_output(page: str, folder: Path) -> str:
    """Return the page with what its commands print when they run in the empty `folder`."""
    (folder / "examples").symlink_to(ROOT / "examples")
    variables: dict[str, object] = {}

    def run_block(block: re.Match[str]) -> str:
        if (code := block["python"]) is not None:
            printed = _printed(code, variables, folder)
            return f"```python\n{code}```" + (f"\n\n```text\n{printed}```" if printed else "")
        commands = re.findall(r"^\$ (.*)", block["console"], re.MULTILINE)
        programs = {command.split()[0] for command in commands}
        if not all(map(shutil.which, programs.intersection(_OPTIONAL_PROGRAMS))):
            return block[0]
        shown = "".join(f"$ {command}\n{_output(command, folder)}" for command in commands)
        return f"```console\n{shown}```"

    return _BLOCK.sub(run_block, page)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(with_output(PAGE.read_text("utf-8"), Path(scratch)), "utf-8")
