"""A lone gateway's notifications, from its real journal and status file to servers on loopback."""

import errno
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest

from firmware.events.database import Database
from firmware.events.layout import DATABASE_FILE, events_folder
from firmware.notifications import notifier
from firmware.notifications.channels import read_channels
from firmware.notifications.gateway import GatewaySource
from firmware.notifications.health import Health, gateway_folder
from firmware.notifications.notice import WARNINGS, Notice
from firmware.notifications.outbox import MAX_KEPT, Queue
from firmware.notifications.wording import code_names, compose
from firmware.status.file import write_status
from formats.errors import InputError
from tests.deploy.staging import ROOT
from tests.deploy.systemctl import unit_values
from tests.firmware.notifications.receivers import SECRET, Hook, Mailbox, Night
from tests.firmware.reports import a_status, an_entry, configure, start_worker, wait_for

STOPPED = {"state": "STOP", "reason": "SI 6 kine exceeded", "relays": {"stop": False}}
STOP_LINE = "Stop | SI 6 kine exceeded"


class Site:
    def __init__(self, folder):
        self.path, self.config = configure(folder, '[notify]\naddresses_file = "addresses"\n')
        self.status = {}  # None for a dead gateway
        self.journal = events_folder(self.config) / DATABASE_FILE
        self.journal.parent.mkdir(parents=True)

    def report(self):
        write_status(self.config.storage.runtime, a_status(**self.status or {}), {}, self.status is None)

    def note(self, *entries):
        with closing(Database(self.journal)) as database:
            database.add_entries(entries, 10_000)

    def stop(self):
        self.status = STOPPED
        self.note(an_entry("alarm", "shaking", STOPPED["reason"], relays=["stop", "si"]))

    def night(self, *addresses, **settings):
        folder = gateway_folder(self.config)
        return Night(folder, lambda: GatewaySource(self.config), addresses, self.report, **settings)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def hook():
    with closing(Hook()) as hook:
        yield hook


def test_a_stop_is_told_at_once_and_once_and_the_past_is_not(site, hook):
    site.note(an_entry("alarm", "shaking", "last year's", relays=["stop"]))
    night = site.night(hook.address)
    site.note(an_entry("warning", "noise", "high noise"), an_entry("rejection", "spike"))
    night.wait(20)
    assert hook.news() == []
    site.stop()
    night.wait(1)
    assert (hook.taken[0]["title"], hook.taken[0]["type"]) == ("km42: Stop", "failure")
    night.wait(100)
    night.restart()
    night.wait(100)
    assert hook.news() == [STOP_LINE]


def test_a_stop_that_the_journal_lacks_is_told_from_the_status(site, hook):
    night = site.night(hook.address)
    site.status = STOPPED
    site.journal.write_bytes(b"not a database" * 100)
    night.wait(16)
    stop, unreadable = hook.news()
    assert (stop, unreadable.startswith("The records cannot be read")) == (STOP_LINE, True)


def test_a_new_journal_is_followed_from_its_start(site, hook):
    site.note(*[an_entry("start", "", "started")] * 5)
    night = site.night(hook.address)
    site.journal.unlink()
    site.stop()
    night.wait(1)
    assert hook.news() == [STOP_LINE]


def test_a_dead_gateway_is_told_each_hour_and_ends_none_of_its_troubles(site, hook):
    site.status = {"warnings": {"self_test_overdue:main": "main is overdue"}}
    night = site.night(hook.address, digest_s=0)
    night.wait(16)
    assert hook.news() == ["Overdue | main is overdue"]
    site.status = None
    night.wait(3700, step_s=20)
    assert [line.split(" | ")[0] for line in hook.news()] == [
        "The gateway is not reporting",
        "Still so - The gateway is not reporting",
    ]
    site.status = {}
    night.wait(16)
    assert sorted(hook.news()) == [
        "No longer so - Overdue | The self-test is overdue (main)",
        "No longer so - The gateway is not reporting",
    ]


def test_a_swarm_is_one_digest_and_a_stop_does_not_wait_for_it(site, hook):
    night = site.night(hook.address)
    for second in range(30):
        site.note(*[an_entry("fault", "bus", f"main: fault {second}", sensor="main")] * 20)
        night.wait(1)
    assert len(hook.taken) == 1
    site.stop()
    night.wait(1)
    assert [body["title"] for body in hook.taken] == [
        "km42: Fault (and 19 more)",
        "km42: Stop (and 580 more)",
    ]
    assert hook.news()[-2:] == [STOP_LINE, "Not listed here: Fault × 551"]


def test_the_outbox_outlives_a_failing_channel_a_restart_and_a_corrected_address(site, hook):
    with closing(Hook()) as failing:
        failing.status = 401
        night = site.night(failing.address, hook.address)
        health = Health(night.folder, "the unit", 0.0)
        site.stop()
        night.wait(100)
        assert (hook.news(), failing.requests) == ([STOP_LINE], 5)
        assert health.problem(100.0) == "cannot notify line 1 (JSON): it answered with status 401"
        site.note(an_entry("reset", "button", "reset by the button"))  # while no notifier runs
        site.status = {}
        night.restart()
        failing.status = 200
        night.addresses.write_text(f"{failing.address}2\n{hook.address}")
        night.wait(1)
        assert failing.news() == [STOP_LINE, "Reset | reset by the button"]
    assert (hook.news(), health.problem(200.0)) == (["Reset | reset by the button"], None)
    stored = "".join(path.read_text() for path in night.folder.glob("*.json"))
    assert SECRET not in stored + "".join(night.log)


def test_a_redirect_is_no_delivery(site, hook):
    hook.status = 302
    night = site.night(hook.address)
    site.stop()
    night.wait(2)
    assert night.notifier.problems == ["cannot notify line 1 (JSON): it answered with status 302"]


def test_a_channel_that_hangs_delays_no_other(site, hook):
    with ThreadPoolExecutor(2) as senders, closing(Hook()) as hanging:
        hanging.answering.clear()
        night = site.night(hanging.address, hook.address, senders=senders)
        site.stop()
        night.wait(1)
        wait_for(lambda: hook.taken and hanging.requests)
        assert (hook.news(), hanging.taken) == ([STOP_LINE], [])


def test_news_waits_for_the_first_usable_address(site, hook):
    night = site.night("# none yet")
    site.stop()
    night.wait(5)
    assert night.notifier.problems == [f"{night.addresses}: has no address"]
    night.addresses.write_text(hook.address)
    night.wait(1)
    assert (hook.news(), night.notifier.problems) == ([STOP_LINE], [])


def test_a_full_disk_and_a_damaged_outbox_silence_nothing(site, hook, monkeypatch):
    night = site.night(hook.address)
    outbox = night.folder / "outbox.json"
    outbox.write_text('{"format": 2}')
    with pytest.raises(InputError, match="newer quakegate"):
        night.restart()
    outbox.write_text('{"format": 1, "queues": [')

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(notifier, "write_outbox", full)
    night.restart()
    site.stop()
    night.wait(70)
    damaged, stop = hook.news()
    assert (damaged.endswith("was set aside"), stop) == (True, STOP_LINE)
    assert "No space left" in night.notifier.problems[0]


def test_mail_in_japanese_keeps_users_text_as_text(site):
    site.status = {"test_input": "emulated"}
    with closing(Mailbox()) as mailbox:
        night = site.night(mailbox.address, language="ja")
        text = "佐藤\r\nBcc: x@example.invalid <b>@everyone</b> [a](b) \ud800"
        site.note(an_entry("alarm", "shaking", text, relays=["stop"]))
        night.wait(1)
    (mail,) = mailbox.taken
    assert (mail["Subject"], mailbox.recipients) == ("km42: 試験入力 - 列車停止", ["night@example.invalid"])
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().strip().split(" | ")[2:] == [
        "揺れがしきい値に達しました",
        r"佐藤\r\nBcc: x＠example.invalid ＜b＞＠everyone＜/b＞ ［a］(b) \ud800",
    ]


def test_a_real_stop_is_not_called_a_test_by_a_later_run(site, hook):
    night = site.night(hook.address)
    site.note(replace(an_entry("alarm", "shaking", "real", relays=["stop"]), time_s=time.time() - 60))
    site.status = {"test_input": "injected", "uptime_s": 5.0}
    night.wait(1)
    assert hook.news() == ["Stop | real"]


def test_what_was_only_counted_while_a_full_queue_was_sent_is_still_told():
    queue = Queue()
    queue.add(Notice("inspect", float(second)) for second in range(MAX_KEPT))
    sent = queue.model_copy(deep=True)
    queue.add([Notice("stop", 100.0, "west"), Notice("fault", 100.0, "east")])
    queue.remove(sent)
    assert ([notice.kind for notice in queue.notices], queue.unlisted) == (["stop"], {"fault": 1})


def test_a_short_message_keeps_the_gravest():
    queue = Queue(notices=[Notice(kind, 0.0, "km7") for kind in ("lost", "stop", "lost", "fault", "lost")])
    title, body = compose("line", queue, "en", 100)
    assert title == "line km7: Stop (and 4 more)"
    assert body.split(" | ", 1)[1] == "Stop | km7\nNot listed here: Fault × 1, Connection lost × 3"


def test_every_warning_that_is_told_has_the_pages_words():
    assert WARNINGS.keys() <= code_names().keys()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_addresses_as_people_save_them(tmp_path, encoding):
    good, path = f"json://127.0.0.1:9/{SECRET}", tmp_path / "addresses"  # nothing is sent
    lines = ["＃ 夜間の当番", f'　"{good}"  # 指令所', "", good, f"jsno://{SECRET}", f"{good}, {good}"]
    path.write_text("\r\n".join(lines), encoding=encoding)
    channels, problems = read_channels(path)
    assert [channel.name for channel in channels] == ["line 2 (JSON)"]
    assert problems == [f"{path}: line {n} is not one address that Apprise can use" for n in (5, 6)]


def test_the_test_message_names_each_outcome_and_no_secret(site, hook, quakegate):
    with closing(Hook()) as failing:
        failing.status = 500
        site.config.notify.addresses_file.write_text(f"{hook.address}\n{failing.address}\n")
        done = quakegate("notify", "--test", "--config", site.path)
    assert (done.returncode, done.stderr, hook.news()) == (1, "", ["Test message: nothing has happened"])
    assert done.stdout == "sent to line 1 (JSON)\nFAIL line 2 (JSON): it answered with status 500\n"

    site.path.write_text(f'[notify]\naddresses_file = "{hook.address}"')
    done = quakegate("notify", "--config", site.path)
    assert (done.returncode, "hold secrets" in done.stderr, SECRET in done.stderr) == (2, True, False)


def test_the_command_runs_though_the_gateways_settings_are_wrong_and_the_gateway_warns_of_it(site, hook):
    hook.status = 503
    site.config.notify.addresses_file.write_text(hook.address)
    site.path.write_text(f"sensros = 1\n{site.path.read_text()}")
    command = [sys.executable, "-m", "quakegate", "notify", "--config", site.path]
    reporter, link = start_worker("reporter", site.config)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "notifying" in process.stderr.readline()
            site.stop()
            while not getattr(warning := link.receive(), "text", None):
                pass
        finally:
            process.terminate()
            link.close()
            reporter.wait()
        assert SECRET not in process.stderr.read()
    assert (warning.code, warning.text) == (
        "notify",
        "cannot notify line 1 (JSON): it answered with status 503",
    )
    assert process.returncode == 0


def test_a_notifier_that_does_not_run_is_a_warning(tmp_path):
    health = Health(tmp_path, "the unit", 0.0)
    assert (health.problem(59.0), "not running" in health.problem(61.0)) == (None, True)


@pytest.mark.parametrize("unit", ["quakegate-notify", "quakegate-line-notify"])
def test_a_unit_starts_only_with_the_section(unit):
    (condition,) = unit_values(ROOT / f"deploy/systemd/{unit}.service", "ExecCondition")
    pattern = re.search('"(.*)"', condition)[1]
    texts = {
        "[notify]\r": 0,
        " [ notify ]": 0,
        "notify.language = 1": 0,
        "# [notify]": 1,
        "name = 'notify'": 1,
    }
    for text, status in texts.items():
        assert subprocess.run(["grep", "-Eq", pattern], input=f"{text}\n".encode()).returncode == status
