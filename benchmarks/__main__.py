"""Run the benchmarks that are named, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path


def main(wanted: list[str]) -> int:
    scripts = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem for path in scripts if '__name__ == "__main__"' in path.read_text()]
    known.remove("datum_defect")  # an experiment of its own, run by name
    if wanted and wanted[0] in (*known, "datum_defect") and not set(wanted[1:]) <= set(known):
        runs = [wanted]  # one benchmark with its own arguments
    elif set(wanted) <= {*known, "datum_defect"}:
        runs = [[name] for name in wanted or known]
    else:
        print(f"The benchmarks are {', '.join(known)} and datum_defect.", file=sys.stderr)
        return 2
    failed = 0
    for name, *arguments in runs:
        print(f"== {name}", flush=True)
        failed += (
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments]).returncode != 0
        )
    return min(failed, 1)


sys.exit(main(sys.argv[1:]))
