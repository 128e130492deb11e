"""One thing that a person should know, and what a source of them offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

# In English and Japanese, the gravest first.
KINDS = {
    "inspect": ("Inspect before trains run", "運転中止（要点検）"),
    "stop": ("Stop", "列車停止"),
    "slow": ("Slow running", "徐行"),
    "withdrawn": ("A sign-off was withdrawn, so its restriction stands", "確認の取消により規制を再開"),
    "down": ("The gateway is not reporting", "地震計が応答しません"),
    "server_down": ("The server is not reporting", "サーバーが応答しません"),
    "bypassed": (
        "Bypassed: this gateway is not protecting trains",
        "バイパス中：この地震計は列車を防護していません",
    ),
    "fault": ("Fault", "故障"),
    "lost": ("Connection lost", "通信断"),
    "records": ("Restrictions may be missing from the records", "規制の記録が欠落しているおそれ"),
    "broker": ("No connection to the broker", "ブローカーに接続できません"),
    "database": ("The history cannot be saved", "履歴を保存できません"),
    "unreadable": (
        "The records cannot be read, so news may be missed",
        "記録を読めないため通知が漏れるおそれ",
    ),
    "alarm": ("Alarm", "警報"),
    "overdue": ("Overdue", "期限超過"),
    "warning": ("Warning", "警告"),
    "out_of_service": ("Out of service", "使用停止"),
    "sign_off": ("Signed off", "点検済み"),
    "reset": ("Reset", "復帰"),
    "resumed": ("This gateway no longer stops trains", "この地震計による列車停止は解除"),
    "in_service": ("Back in service", "使用再開"),
    "started": ("The gateway has started", "地震計が起動"),
    "ended": ("No longer so", "解消"),
    "test": ("Test message: nothing has happened", "試験通知です。異常はありません"),
}
# Told again while they last, since nothing stops a train for them and they are easily forgotten.
REMINDED = ("down", "server_down", "bypassed")
# A gateway's warnings by which it may miss an earthquake, or fail to stop a train, and the kind of each.
WARNINGS = {
    "bypassed": "bypassed",
    "self_test_overdue": "overdue",
    **dict.fromkeys(("unwatched", "sensor_failed", "isolated", "early_warning_feed"), "warning"),
    **dict.fromkeys(("latch_not_saved", "injected_input"), "warning"),
}

# The number and time of the last entry seen. The time tells it from one of a database that has been replaced.
Mark = tuple[int, float]
EVERYTHING = ("",)  # see `Look.unknown`


@dataclass(frozen=True)
class Notice:
    kind: str
    time_s: float
    gateway: str = ""
    code: str = ""  # of a cause, fault or warning, as in "stuck_axis:main"
    text: str = ""
    key: str = ""  # shared by an entry and the condition that it begins, so that only one is told
    test: bool = False  # it rests on emulated or injected input
    is_reminder: bool = False
    has_ended: bool = False

    @property
    def heading(self) -> str:
        return "ended" if self.has_ended else self.kind

    @property
    def rank(self) -> int:
        """0 is the gravest."""
        return list(KINDS).index(self.heading)


@dataclass(frozen=True)
class Look:
    mark: Mark | None
    happened: Sequence[Notice] = ()  # since the mark that was given
    standing: Sequence[Notice] = ()
    # Keys that start with one of these may stand unseen, so they are not taken to have ended.
    unknown: tuple[str, ...] = ()


class Source(Protocol):
    def look(self, mark: Mark | None, time_s: float) -> Look:
        """With no mark, the past is passed over."""


def warning(code: str, time_s: float, gateway: str, text: str = "") -> list[Notice]:
    """Nothing, for a warning that can wait until somebody looks at the page."""
    kind = WARNINGS.get(code.partition(":")[0])
    return [Notice(kind, time_s, gateway, code, text, f"{gateway} warning {code}")] if kind else []
