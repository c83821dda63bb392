"""Run every benchmark, each in a fresh process. Most need the real data in ../shared."""

import subprocess
import sys
from pathlib import Path

from benchmarks.timing import describe_machine

describe_machine()
for path in sorted(Path(__file__).parent.glob("[a-z]*.py")):
    if "def main(" in path.read_text():
        print(f"\n{path.stem}", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{path.stem}"], check=True)
