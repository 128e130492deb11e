"""Test the tests: mutmut changes the safety logic one token at a time, and a test should fail each time.

`make mutation` runs it, in a copy of the source. Mutants that survive are written to survivors.txt there.
A second run tries only what has changed and what survived; delete the copy to start afresh.
"""

import ast
import json
import os
import signal
import subprocess
import sys
from collections import Counter, defaultdict
from fnmatch import fnmatch
from pathlib import Path

import tomli_w

ROOT = Path(__file__).parent.parent
COPY = ROOT / "build/mutation"
PACKAGES = ("quakegate", "bench", "dispatch", "firmware", "drivers", "formats", "dsp", "alarm", "hazard")
MUTATED = {
    "alarm": ("alarm/*",),
    "firmware/core": ("firmware/core/*",),
    "inspection": (
        "hazard/line/inspection.py",
        "hazard/line/limits.py",
        "hazard/line/suspects.py",
        "dispatch/earthquake.py",
        "dispatch/earthquake_book.py",
        "dispatch/gateway_state.py",
        "dispatch/inspection_lists.py",
        "dispatch/listening.py",
        "dispatch/report_times.py",
        "dispatch/booking.py",
        "dispatch/ledger.py",
        "dispatch/records_check.py",
        "dispatch/reset_checks.py",
        "dispatch/rows.py",
        "dispatch/signing.py",
        "dispatch/track.py",
    ),
}
# Only tests that take milliseconds, since each is run for hundreds of mutants.
TESTS = ("tests/**/test_exact*.py", "tests/dispatch/test_ledger*.py")
# These would take longer than the tests, mostly to collect garbage.
NO_PLUGINS = [f"-pno:{name}" for name in ("cacheprovider", "unraisableexception", "threadexception")]
LEAST_SHARE_KILLED = 0.9
KILLED = 1  # pytest's exit status when a test fails
ENDLESS_CPU_S = 5.0


def pytest_runtest_setup() -> None:
    """Fails a test that runs for ever. mutmut's own time-out would also count a busy machine as a kill."""

    def give_up(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, ENDLESS_CPU_S)


def pytest_runtest_teardown() -> None:
    signal.setitimer(signal.ITIMER_PROF, 0)


def with_plain_properties(source: str) -> str:
    """mutmut passes over decorated functions, so `@property` becomes `name = property(name)`."""
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef) and len(node.decorator_list) == 1:
            decorator = node.decorator_list[0]
            if (kind := ast.unparse(decorator)) in ("property", "cached_property"):
                lines[decorator.lineno - 1] = ""
                last = (node.end_lineno or 0) - 1
                lines[last] += f"\n{' ' * node.col_offset}{node.name} = {kind}({node.name})"
    return "\n".join(lines) + "\n"


def _part_of(path: str) -> str | None:
    return next((part for part, files in MUTATED.items() if any(fnmatch(path, each) for each in files)), None)


def _copy_source() -> None:
    """Files that have not changed are left alone, so that mutmut keeps what it knows of them."""
    for path in (path for folder in (*PACKAGES, "tests") for path in (ROOT / folder).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            name, content = path.relative_to(ROOT), path.read_bytes()
            if path.suffix == ".py" and _part_of(name.as_posix()):
                content = with_plain_properties(content.decode()).encode()
            if not (COPY / name).exists() or (COPY / name).read_bytes() != content:
                (COPY / name).parent.mkdir(parents=True, exist_ok=True)
                (COPY / name).write_bytes(content)
    mutmut = {
        "source_paths": PACKAGES,
        "only_mutate": [pattern for files in MUTATED.values() for pattern in files],
        "pytest_add_cli_args_test_selection": sorted(
            str(p.relative_to(ROOT)) for pattern in TESTS for p in ROOT.glob(pattern)
        ),
        "pytest_add_cli_args": [
            "--import-mode=importlib",
            "--assert=plain",
            "--tb=no",
            "-pbench.mutation",
            *NO_PLUGINS,
        ],
        # Each string is still changed once. Its upper and lower case would count the same test thrice.
        "disable_mutation_types": ["string.lower", "string.upper"],
        "use_git_change_detection": False,
        "timeout_constant": 60.0,
    }
    settings = {"tool": {"mutmut": mutmut, "pytest": {"ini_options": {"pythonpath": ["."]}}}}
    (COPY / "pyproject.toml").write_text(tomli_w.dumps(settings))


def _mutmut(*arguments: str) -> None:
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONPATH", None)
    subprocess.run([sys.executable, "-P", "-m", "mutmut", *arguments], cwd=COPY, env=environment, check=True)


def _outcomes() -> dict[str, dict[str, int | None]]:
    """By file, and then by mutant."""
    folder = COPY / "mutants"
    return {
        path.relative_to(folder).with_suffix("").as_posix(): json.loads(path.read_text())["exit_code_by_key"]
        for path in sorted(folder.rglob("*.py.meta"))
    }


def _forget_survivors() -> None:
    for path in (COPY / "mutants").rglob("*.py.meta"):
        known = json.loads(path.read_text())
        known["exit_code_by_key"] = {
            name: status if status == KILLED else None for name, status in known["exit_code_by_key"].items()
        }
        path.write_text(json.dumps(known))
    (COPY / "mutants/mutmut-stats.json").unlink(missing_ok=True)  # which tests reach which function


def _report() -> bool:
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    os.chdir(COPY)
    counts: dict[str, Counter[bool]] = defaultdict(Counter)
    survivors = []
    for path, mutants in _outcomes().items():
        for name, status in mutants.items():
            for part in (_part_of(path), "all"):
                counts[str(part)][status == KILLED] += 1
            if status != KILLED:
                change = get_diff_for_mutant(name, path=path).splitlines()[2:]
                survivors += [name, *(line for line in change if line.startswith(("-", "+")))]
    Path("survivors.txt").write_text("\n".join(survivors) + "\n")
    for part in (*MUTATED, "all"):
        killed, total = counts[part][True], counts[part].total()
        print(f"{part}: {killed} of {total} mutants killed ({killed / total:.1%})")
    print(f"The survivors are in {COPY / 'survivors.txt'}")
    return counts["all"][True] >= LEAST_SHARE_KILLED * counts["all"].total()


def main() -> None:
    """Arguments go to `mutmut run`."""
    _copy_source()
    _forget_survivors()
    _mutmut("run", *sys.argv[1:])
    sys.exit(not _report())


if __name__ == "__main__":
    main()
