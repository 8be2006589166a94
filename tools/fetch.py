"""Supply what a notebook lacks. Its set-up cell runs this file from a fresh clone.

Nothing is installed yet at that point, so only the standard library may be imported.
"""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

CLONE = Path(__file__).resolve().parents[1]


def fetch(needs: list[str]) -> None:
    """Copy each missing folder of notebooks/ to the working folder, and install the packages."""
    packages = []
    for name in needs:
        folder = CLONE / "notebooks" / name
        if folder.is_dir():
            if not Path(name).exists():
                shutil.copytree(folder, name)
        elif not importlib.util.find_spec(name):
            packages.append(str(CLONE) if name == "bpslib" else name)
    if packages:
        print("Installing packages, which may take a minute.", flush=True)
        # No pins: they would replace a NumPy or matplotlib that the kernel has already loaded.
        pip = [sys.executable, "-m", "pip", "install", "--quiet", *packages]
        done = subprocess.run(pip, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise OSError(f"pip could not install what this notebook needs:\n{done.stderr}")
        importlib.invalidate_caches()
    print(f"Ready: {', '.join(needs)}.")
