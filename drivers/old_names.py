"""Import paths of earlier releases, which keep working. No code of ours uses them.

The table is here because `drivers` is the lowest package from which anything has moved.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

# A package's modules move with it, unless they have a row of their own.
NEW_NAMES = {
    "bench.runner.catalogue": "bench.runner.planning.catalogue",
    "bench.runner.crossings": "bench.runner.judging.crossings",
    "bench.runner.fitting": "bench.runner.planning.fitting",
    "bench.runner.formulas": "bench.runner.judging.formulas",
    "bench.runner.holds": "bench.runner.judging.holds",
    "bench.runner.inspection": "bench.runner.judging.inspection",
    "bench.runner.junit": "bench.runner.reporting.junit",
    "bench.runner.measurement": "bench.runner.judging.measurement",
    "bench.runner.motion": "bench.runner.planning.motion",
    "bench.runner.observation": "bench.runner.judging.observation",
    "bench.runner.overview": "bench.runner.reporting.overview",
    "bench.runner.pages": "bench.runner.reporting.pages",
    "bench.runner.records": "bench.runner.reporting.records",
    "bench.runner.report": "bench.runner.reporting.report",
    "bench.runner.requirements": "bench.runner.judging.requirements",
    "bench.runner.scenario": "bench.runner.planning.scenario",
    "bench.runner.staircase": "bench.runner.planning.staircase",
    "bench.runner.summary": "bench.runner.reporting.summary",
    "bench.runner.trial": "bench.runner.planning.trial",
    "bench.runner.verdict": "bench.runner.judging.verdict",
    "dispatch.accounts": "dispatch.web.accounts",
    "dispatch.acting": "dispatch.web.acting",
    "dispatch.alerts": "dispatch.telling.alerts",
    "dispatch.app": "dispatch.web.app",
    "dispatch.database": "dispatch.storage.database",
    "dispatch.earthquake": "dispatch.evidence.earthquake",
    "dispatch.earthquake_book": "dispatch.evidence.earthquake_book",
    "dispatch.gateway_state": "dispatch.evidence.gateway_state",
    "dispatch.history": "dispatch.storage.history",
    "dispatch.listening": "dispatch.evidence.listening",
    "dispatch.page_data": "dispatch.web.page_data",
    "dispatch.report": "dispatch.web.report",
    "dispatch.report_times": "dispatch.evidence.report_times",
    "dispatch.stored_list": "dispatch.storage.stored_list",
    "drivers.eew": "formats.eew",
    "drivers.records": "formats.records",
    "drivers.shake_packet": "formats.shake_packet",
    "drivers.tables": "formats.tables",
    "drivers.text": "formats.text",
    "drivers.whole_file": "formats.whole_file",
    "firmware.__main__": "quakegate.__main__",
    "firmware.channel": "firmware.core.channel",
    "firmware.cli": "quakegate.cli",
    "firmware.clock": "drivers.clock",
    "firmware.commissioning.survey": "firmware.commissioning.status_sample",
    "firmware.control": "firmware.live.control",
    "firmware.core.clock": "drivers.clock",
    "firmware.core.messages": "firmware.live.messages",
    "firmware.core.timing": "drivers.timing",
    "firmware.core.trace": "drivers.trace",
    "firmware.core.vibration": "firmware.live.released",
    "firmware.crew": "firmware.live.crew",
    "firmware.events.journal": "firmware.events.journal_queue",
    "firmware.events.keeper": "firmware.events.background",
    "firmware.events.store": "firmware.events.folder_writer",
    "firmware.events.view": "firmware.events.terminal",
    "firmware.gateway": "firmware.core.gateway",
    "firmware.hardware": "firmware.live.hardware",
    "firmware.journal": "firmware.core.journal",
    "firmware.latch_file": "firmware.latches.file",
    "firmware.latch_keeper": "firmware.latches.saving_thread",
    "firmware.line": "dispatch",
    "firmware.line.desk": "dispatch.inspection_lists",
    "firmware.line.geojson_output": "formats.line.geojson_output",
    "firmware.line.history_file": "formats.line.history_file",
    "firmware.line.observation_file": "formats.line.observation_file",
    "firmware.line.output": "formats.line.output",
    "firmware.line.plots": "quakegate.reports.line_plots",
    "firmware.line.route_file": "formats.line.route_file",
    "firmware.line.route_geojson": "formats.line.route_geojson",
    "firmware.line.store": "dispatch.storage.database",
    "firmware.line.views": "dispatch.web.page_data",
    "firmware.line.watch": "dispatch.evidence.gateway_state",
    "firmware.link": "firmware.live.link",
    "firmware.messages": "firmware.live.messages",
    "firmware.notify": "firmware.live.notify",
    "firmware.observer": "firmware.live.observer",
    "firmware.plots": "firmware.plotting.shaking",
    "firmware.prediction.fit_report": "quakegate.reports.fit",
    "firmware.prediction.inputs": "formats.prediction_tables",
    "firmware.prediction.terms_file": "formats.terms_file",
    "firmware.realtime": "firmware.live.realtime",
    "firmware.replay": "firmware.playback.replay",
    "firmware.replay_batch": "firmware.playback.batch",
    "firmware.replay_table": "quakegate.reports.replay_table",
    "firmware.service": "firmware.live.service",
    "firmware.status.view": "firmware.status.terminal",
    "firmware.timing": "drivers.timing",
    "firmware.trace": "drivers.trace",
    "firmware.workers.early_warning_desk": "firmware.workers.telegram_decisions",
}


def new_name(name: str) -> str | None:
    """Where a module is now, or None if it has not moved."""
    package, _, module = name.rpartition(".")
    if name not in NEW_NAMES and package in NEW_NAMES:
        return f"{NEW_NAMES[package]}.{module}"
    return NEW_NAMES.get(name)


class _OldNames:
    """A finder and loader for Python's import system."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (moved_to := new_name(name)) is None:
            return None
        from importlib.util import find_spec

        if (found := find_spec(moved_to)) is None:
            return None
        is_package = found.submodule_search_locations is not None
        return ModuleSpec(name, self, origin=found.origin, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = importlib.import_module(str(new_name(module.__name__)))
        if hasattr(module, "__path__"):
            # A package keeps its old name, so that `from package import module` looks in the table too.
            vars(module).update(__getattr__=moved.__getattribute__, __dir__=moved.__dir__)
        else:
            sys.modules[module.__name__] = moved

    def get_code(self, name: str) -> CodeType:
        """For `python -m firmware`."""
        return compile(f"import {new_name(name)}", name, "exec")


_FINDER = _OldNames()


def keep_old_names() -> None:
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)  # first, or a folder left behind by git would pass for a package
