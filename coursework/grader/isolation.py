"""Give one run its own Python environment and folders, and end every process that it starts.

This keeps an honest submission from changing the next one's marks. It is not a sandbox: the code
still has the marker's permissions, so it can write to any path that it spells out.
"""

import contextlib
import ctypes
import json
import os
import shlex
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import matplotlib
import psutil

_WINDOWS = os.name == "nt"
_PR_SET_CHILD_SUBREAPER = 36
# Each of these could send an install or a file to a place that outlasts the run.
_DROPPED = ("CONDA", "MAMBA", "XDG_", "JUPYTER", "UV_SYSTEM", "UV_PYTHON", "PYTHONUSERBASE")
_DROPPED += ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_USER", "PIP_PYTHON")


def prepare(folder: Path) -> dict[str, str]:
    """Lay out an empty folder for a run, and return the run's environment variables."""
    home, scratch, prefix = folder / "home", folder / "tmp", folder / "venv"
    scratch.mkdir()
    (home / "matplotlib").mkdir(parents=True)
    for fonts in Path(matplotlib.get_cachedir()).glob("fontlist-*.json"):
        shutil.copy(fonts, home / "matplotlib")  # which takes seconds to make
    python = _environment(prefix)
    kernel = folder / "kernels" / "python3"
    kernel.mkdir(parents=True)
    argv = [str(python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": argv, "display_name": "Python 3", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith(_DROPPED)},
        **dict.fromkeys(["HOME", "USERPROFILE", "APPDATA", "LOCALAPPDATA"], str(home)),
        **dict.fromkeys(["TMPDIR", "TEMP", "TMP"], str(scratch)),
        **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"),
        "PATH": f"{python.parent}{os.pathsep}{os.environ.get('PATH', '')}",
        "VIRTUAL_ENV": str(prefix),
        "JUPYTER_PATH": str(folder),
        "IPYTHONDIR": str(home / "ipython"),
        "MPLCONFIGDIR": str(home / "matplotlib"),
    }


def _environment(prefix: Path) -> Path:
    """Make a virtual environment that reads this one's packages, and return its Python.

    pip installs into it, and refuses to remove a package that lies outside it.
    """
    venv.create(prefix, symlinks=not _WINDOWS)
    paths = sysconfig.get_paths("venv", vars={"base": str(prefix), "platbase": str(prefix)})
    entries = [os.path.abspath(entry) for entry in sys.path]
    shared = [
        f"import site; site.addsitedir({entry!a})"  # which also finds an editable install
        if entry.endswith("-packages")
        else f"import sys; sys.path.append({entry!a})"
        for entry in entries
    ]
    Path(paths["purelib"], "marker.pth").write_text("\n".join(shared), encoding="ascii")
    python = Path(paths["scripts"], "python.exe" if _WINDOWS else "python")
    pip = f'"{python}" -m pip %*' if _WINDOWS else f'exec {shlex.quote(str(python))} -m pip "$@"'
    commands = dict.fromkeys(["pip", "pip3", f"pip3.{sys.version_info[1]}"], pip)
    for name in ("conda", "mamba", "micromamba"):
        commands[name] = f"echo {name} is switched off during marking."
    for name, line in commands.items():
        script = python.with_name(f"{name}.bat" if _WINDOWS else name)
        script.write_text(f"@{line}\n" if _WINDOWS else f"#!/bin/sh\n{line}\n", encoding="utf-8")
        script.chmod(0o755)
    return python


def adopt_orphans() -> None:
    """On Linux, keep as this process's descendants even those whose parent has ended."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def stop_descendants(pid: int) -> None:
    """Kill all that a process has started. A kernel is in a process group of its own."""
    stopped: set[psutil.Process] = set()
    with contextlib.suppress(psutil.NoSuchProcess):
        while new := set(psutil.Process(pid).children(recursive=True)) - stopped:
            for process in new:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            stopped |= new
