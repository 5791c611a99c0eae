"""Time `nsigma fit`, report included, with its estimator in the cache, beside importing sbi."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time


def seconds(*words):
    start = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--simulations", default="5000", help="a cached network's size is fixed")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        fit = ["-m", "nsigma", "fit", "--example", "--simulations", args.simulations]
        fit += ["--cache", f"{folder}/cache", "-o", f"{folder}/out", "--overwrite"]
        seconds(*fit)
        pairs = [
            (seconds("-c", "import sbi.inference"), seconds(*fit)) for _ in range(args.repeats)
        ]
    peer, ours = map(statistics.median, zip(*pairs, strict=True))
    print(f"import sbi.inference {peer:.1f} s, nsigma fit {ours:.1f} s: {ours / peer:.2f} times")


if __name__ == "__main__":
    main()
