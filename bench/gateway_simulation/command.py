"""`quakegate simulate --gateway`: plays histories, and says what failed and how often each rule was tried."""

import contextlib
import gc
import json
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from bench.gateway_simulation.ground import find_real_records
from bench.gateway_simulation.invariants import INVARIANTS, WAYS
from bench.gateway_simulation.run import run
from bench.gateway_simulation.undo import UNDONE, undone
from formats.errors import InputError


def simulate_gateway(
    seeds: Sequence[int],
    undo: str | None,
    is_replay: bool,
    as_json: bool,
    data: Path,
    say: Callable[[str], None],
) -> bool:
    """Whether all passed; or with `undo` "all", whether every fault was found."""
    if undo not in (None, "all", *UNDONE):
        raise InputError(f"--undo: choose all, or one of {', '.join(UNDONE)}")
    gc.freeze()  # or each collection walks all of numba and SciPy
    if undo == "all":  # with synthetic waves alone, so that the seeds hold on any machine
        found = [_play([each.seed], (), name, False, as_json, say) for name, each in UNDONE.items()]
        return all(found)
    return not _play(seeds, () if undo else find_real_records(data), undo, is_replay, as_json, say)


def _play(
    seeds: Sequence[int],
    records: Sequence[Path],
    undo: str | None,
    is_replay: bool,
    as_json: bool,
    say: Callable[[str], None],
) -> int:
    """Returns how many failed."""
    counts: Counter[str] = Counter()
    played = failed = on_records = 0
    with undone(undo) if undo else contextlib.nullcontext():
        for seed in seeds:
            history, seen, failures, judged = run(seed, records)
            played, failed, counts = played + 1, failed + bool(failures), counts + judged
            on_records += any(motion.kind == "record" for motion in history.motions)
            if is_replay and not as_json:
                say(f"{history}\n\n{seen}\n")
            if failures and as_json:
                say(json.dumps({"seed": seed, "undo": undo, "failures": failures}))
            elif failures:
                say("\n".join(f"Failed, {invariant}: {text}" for invariant, text in failures.items()))
                say(f"  Replay: quakegate simulate --gateway --seed {seed}" + f" --undo {undo}" * bool(undo))
            if failed and undo:
                break
    if as_json:
        total = {"histories": played, "failed": failed, "undo": undo, "on_records": on_records}
        say(json.dumps(total | {"counts": counts}))
    elif undo:
        say(f"{undo}: {'found' if failed else 'NOT found'}; histories played: {played}")
    else:
        say(f"{played - failed:,} of {played:,} emulated histories passed; {on_records:,} had a real record.")
        say("Histories in which each invariant was in force:")
        for invariant in INVARIANTS:
            say(f"{counts[invariant]:7,}  {invariant}")
            for way in WAYS if invariant == INVARIANTS[0] else ():
                say(f"{counts[way]:7,}    met by {way}")
    return failed
