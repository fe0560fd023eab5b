"""Fuzz one parser: `pip install atheris`, then `python -m benchmarks.fuzz numbers --seconds 180`.

An input that raises anything but `InputError`, draws a RuntimeWarning, or takes 20 s or 2 GB stops the run and is
saved in `--folder`. Give that file to `--replay` to see the fault again, which needs no atheris.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

NAMES = ("delimited", "headers", "numbers", "terms", "settings", "boundaries", "geopackage")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parser", choices=NAMES)
    parser.add_argument("--seconds", type=int, default=180)
    parser.add_argument("--folder", type=Path, help="keeps the inputs between runs; by default a new temporary one")
    parser.add_argument("--replay", type=Path, help="run this one input")
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    if arguments.replay:
        from benchmarks.fuzz.targets import TARGETS

        TARGETS[arguments.parser].read(arguments.replay.read_bytes())
    else:
        fuzz(arguments.parser, arguments.seconds, arguments.folder or Path(tempfile.mkdtemp(prefix="saecore-fuzz-")))


def fuzz(name: str, seconds: int, folder: Path) -> None:
    import atheris

    with atheris.instrument_imports(include=["saecore", "tomllib"]):
        from benchmarks.fuzz.targets import TARGETS, WORDS

    target = TARGETS[name]
    corpus = folder / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    # Coverage cannot see inside a regular expression, so the fuzzer is told the words that they look for.
    dictionary = folder / "words.dict"
    escaped = ["".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS]
    dictionary.write_text("".join(f'"{word}"\n' for word in escaped))
    options = [
        f"-max_total_time={seconds}",
        f"-dict={dictionary}",
        f"-artifact_prefix={folder / name}-",
        "-max_len=2000",
        "-timeout=20",
        "-rss_limit_mb=2000",
        "-print_final_stats=1",
    ]
    atheris.Setup([sys.argv[0], str(corpus), *options], target.survives)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
