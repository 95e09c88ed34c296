"""Run the named benchmarks, or all of them, each in its own process. Prints a Markdown table."""

import os
import subprocess
import sys
from pathlib import Path

import harness

HERE = Path(__file__).parent

if __name__ == "__main__":
    every = [path.stem for path in sorted(HERE.glob("*.py")) if path.stem not in ("run", "harness")]
    os.environ["FISHJAX_PROGRESS"] = "off"
    print(harness.HEADER, flush=True)
    failed = [
        name for name in sys.argv[1:] or every if subprocess.call([sys.executable, HERE / f"{name}.py"])
    ]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
