"""Print the benchmark's table, and with --write put it on the book's page."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # before numpy is loaded

from benchmarks.timings import rows  # noqa: E402
from benchmarks.versions import ROOT  # noqa: E402


def machine() -> str:
    """Describe the hardware and the versions."""
    cpu, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if info.exists() and (found := re.search(r"model name\s*: (.*)", info.read_text())):
        cpu = found[1] + (" with AVX-512" if "avx512f" in info.read_text() else "")
    packages = ("numpy", "scipy", "statsmodels", "delicatessen")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"Measured on one thread of {cpu}; Python {platform.python_version()}, {versions}."


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--write", action="store_true", help="update book/benchmarks.md")
    write = parser.parse_args().write

    lines = ["| Work | bpslib | Compared with | Ratio | Target |", "| --- " * 5 + "|"]
    print(*lines, sep="\n")
    for row in rows():
        verdict = "skipped" if row.met is None else "met" if row.met else "**missed**"
        target = f"{row.target}: {verdict}"
        lines.append(f"| {row.work} | {row.ours} | {row.peer} | {row.result} | {target} |")
        print(lines[-1], flush=True)
    lines += ["", machine()]
    print(*lines[-2:], sep="\n")

    if write:
        page = ROOT / "book" / "benchmarks.md"
        before, _, after = re.split(r"<!-- (?:start|end) of figures -->", page.read_text("utf-8"))
        table = "\n\n".join(
            ["<!-- start of figures -->", "\n".join(lines), "<!-- end of figures -->"]
        )
        page.write_text(before + table + after, "utf-8")


if __name__ == "__main__":
    main()
