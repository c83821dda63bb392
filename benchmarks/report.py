"""The report for 12 markets x 25 years: its size, and how long it takes to write and to open. Needs Chromium."""

import tempfile
import time
from pathlib import Path

from benchmarks.operations import simulate, write  # isort: skip

import volspill as vs
from tests.report.browser import opened

WAVELET = """
[outputs.wavelet]
kind = "connectedness"
series = "vrp.premium"
model = { kind = "wavelet", levels = 4 }
identification = "all_orderings"
window = 252
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        study = write(Path(folder), simulate(12, 6300), [252])
        study.write_text(study.read_text() + WAVELET)
        vs.run_study(study, workers=0)
        started = time.perf_counter()
        path = vs.write_report(study, Path(folder) / "report.html")
        print(f"{path.stat().st_size / 1e6:.1f} MB (target under 15), written in {time.perf_counter() - started:.1f} s")
        with opened(path) as page:
            print(f"Every chart is drawn {page.evaluate('() => performance.now()') / 1e3:.1f} s after opening")


if __name__ == "__main__":
    main()
