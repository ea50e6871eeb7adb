"""Run every benchmark, each in a process of its own, and print one table.

Each script's own, fuller output goes to standard error. The table goes to standard output. It runs
on JAX's default device, and the peers on the CPU. The exit status is 1 if any script failed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from table import ROWS_FILE

FOLDER = Path(__file__).parent
SUPPORT = {"cases", "common", "families", "jobs", "programs", "run_all", "table"}
SUPPORT |= {"duffing_kernel", "fuzz_reader", "gpu"}  # The last two print tables of their own.
# With --quick, the peers' loops and the statistical studies are cut short by these arguments.
QUICK = {
    "alt_coverage": ["200"],
    "alt_speed": ["100"],
    "campaign_speed": ["20"],
    "gusts": ["40"],
    "fatigue_limit": ["20"],
    "interval_coverage": ["40", "2000"],
    "life_simulation": ["metamodel"],
    "limit_state_accuracy": ["RP75", "branches", "beta-12"],
    "model_choice": ["40"],
    "reading_speed": ["2e6"],
    "record_checks": ["clean", "--count", "20"],
    "return_levels": ["short", "5", "59"],
    "study_speed": ["200"],
    "truth": ["--quick"],
    "vibration_coverage": ["200"],
}


def scripts(words: list[str]) -> list[Path]:
    """Return the benchmarks whose names hold any of the words, the comparisons of speed first."""
    found = [path for path in sorted(FOLDER.glob("*.py")) if path.stem not in SUPPORT]
    chosen = [path for path in found if not words or any(word in path.stem for word in words)]
    return sorted(chosen, key=lambda path: not path.stem.endswith("speed"))


def run(script: Path, arguments: list[str]) -> tuple[list[dict[str, Any]], bool]:
    """Return a script's rows, and whether it gave some and ended well."""
    print(f"\n== {script.name}", *arguments, file=sys.stderr, flush=True)
    begin = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows")
        path.touch()
        # A cache would hide the compile times, and one process must not reserve a whole GPU.
        settings = {
            ROWS_FILE: str(path),
            "JAX_ENABLE_COMPILATION_CACHE": "false",
            "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        }
        command = [sys.executable, str(script), *arguments]
        status = subprocess.call(command, env=os.environ | settings, stdout=sys.stderr)
        rows = [json.loads(line) for line in path.read_text().splitlines()]
    print(f"== took {time.perf_counter() - begin:.0f} s", file=sys.stderr, flush=True)
    return rows, status == 0 and bool(rows)


def cells(row: dict[str, Any]) -> list[str]:
    """Format one row."""
    ratio = "" if row["ratio"] is None else f"{float(format(row['ratio'], '.3g')):,g}"
    compiling = f"{row['compile_time']:.1f} s" if row["compile_time"] else ""
    memory = f"{row['memory']:,.0f} MB"
    if row["device_memory"]:
        memory += f", and {row['device_memory']:,.0f} MB on the device"
    return [row["work"], row["peer"], ratio, row["accuracy"], compiling, memory]


def main() -> int:
    """Run the chosen benchmarks and print their table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only scripts with one of these in their name")
    parser.add_argument("--quick", action="store_true", help="use fewer records and replications")
    options = parser.parse_args()
    if not (chosen := scripts(options.words)):
        parser.error(f"no script's name holds any of {options.words}")
    ask = [sys.executable, "-c", "import common; common.start()"]
    machine = subprocess.check_output(ask, cwd=FOLDER, text=True)
    table, failed = [], []
    for script in chosen:
        rows, well = run(script, QUICK.get(script.stem, []) if options.quick else [])
        table += map(cells, rows)
        failed += [] if well else [script.name]
    heads = ["Work", "Peer", "Times as fast", "Accuracy", "Compile", "Peak memory"]
    print(machine)
    for line in heads, ["---"] * len(heads), *table:
        print("|", " | ".join(line), "|")
    if failed:
        print("\nFailed:", ", ".join(failed))
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
