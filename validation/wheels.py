"""Check that nsigma's dependencies resolve to wheels on every platform, without installing them.

pip takes the newest release even if it would have to compile it. So uv resolves twice, with and
without source archives, and any library that comes out differently has no wheel.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
PLATFORMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
)
LEFT_OUT_SOMEWHERE = ("torch", "sbi", "msprime", "tskit", "cyvcf2")
# sbi needs nflows, which comes only as source. It is plain Python, and takes no compiler.
ONLY_WHEELS = ("--only-binary", ":all:", "--no-binary", "nflows")


def resolved(*options: str) -> dict[str, str]:
    """The release of each library. Raises ValueError if there is no solution."""
    words = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "pyproject.toml", *options]
    words += ["--python", sys.executable, "--no-python-downloads"]
    env = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    done = subprocess.run(words, capture_output=True, text=True, cwd=REPOSITORY, env=env)
    if done.returncode:
        raise ValueError(done.stderr)
    return dict(re.findall(r"^(\S+)==(\S+)", done.stdout, re.MULTILINE))


def check(*options: str) -> tuple[bool, str]:
    try:
        wheels, newest = resolved(*options, *ONLY_WHEELS), resolved(*options)
    except ValueError as error:
        return False, str(error)
    if compiled := [
        f"{k} {v} (only {wheels.get(k)})" for k, v in newest.items() if wheels.get(k) != v
    ]:
        return False, f"no wheel for {', '.join(compiled)}"
    absent = ", ".join(name for name in LEFT_OUT_SOMEWHERE if name not in wheels)
    return True, f"{len(wheels)} wheels" + (f", without {absent}" if absent else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pythons", nargs="+", default=["3.11", "3.12", "3.13"])
    passed = []
    for python in parser.parse_args().pythons:
        for platform in PLATFORMS:
            for kind, pins in (("pinned", ["-c", "constraints.txt"]), ("newest", [])):
                sound, words = check(
                    "--python-version", python, "--python-platform", platform, *pins
                )
                print(f"{python:<6}{platform:<24}{kind:<8}{words}", flush=True)
                passed.append(sound)
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
