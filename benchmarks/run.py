"""Runs the benchmarks on generated roads, and prints a Markdown table."""

import argparse
import os
import platform
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main():
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    sys.path[:0] = [str(ROOT / "tests" / "support"), str(ROOT / "tools")]
    import checkout

    checkout.link()

    from alignfit.benchmarks import beside_release, in_core, in_qgis

    every = {**in_core.BENCHMARKS, **beside_release.BENCHMARKS, **in_qgis.BENCHMARKS}
    listing = "\n".join(f"  {name:12}{benchmark.__doc__}" for name, benchmark in every.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"benchmarks:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="benchmark", help="those to run; by default, all")
    parser.add_argument("--size", type=float, default=1.0, help="share of each benchmark's full size (default 1)")
    parser.add_argument("--seed", type=int, default=1, help="of the roads and their errors (default 1)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(every):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}; choose from {', '.join(every)}")
    if not 0 < arguments.size <= 10 or arguments.seed < 0:
        parser.error("--size must be over 0 and at most 10, and --seed must not be negative")

    print(f"{_machine()}; size {arguments.size:g}, seed {arguments.seed}.\n")
    print("| Benchmark | Input | Time | Result | Target at full size |\n|---|---|--:|---|---|", flush=True)
    for name in arguments.names or every:
        for row in every[name](arguments.size, arguments.seed):
            print(f"| {row.title} | {row.given} | {row.seconds:.2f} s | {row.result} | {row.target} |", flush=True)


def _machine():
    import numpy
    import scipy

    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    processor = next(models, platform.processor() or platform.machine())
    versions = f"Python {platform.python_version()}, numpy {numpy.__version__}, scipy {scipy.__version__}"
    return f"{processor}, {os.cpu_count()} cores; {versions}"


if __name__ == "__main__":
    main()
