"""`quakegate demo --serve`: the page of a real gateway on emulated hardware."""

import http.client
import json
import re
import signal
import subprocess
import sys
from contextlib import closing

from tests.firmware.reports import wait_for

# The command itself, without the wait that lets a person open a browser.
DEMO = "import bench.demo, quakegate.cli; bench.demo.P_AT_S_WITH_PAGE = 3.0; quakegate.cli.main()"


def test_the_demo_stops_trains_and_its_page_says_so():
    command = [sys.executable, "-u", "-c", DEMO, "demo", "--serve", "--port=0", "--duration=100"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            address = next(filter(None, (re.search(r"http://([\d.:]+)", line) for line in demo.stdout)))[1]
            assert any("stop OPENED: RI 2" in line for line in demo.stdout)
            with closing(http.client.HTTPConnection(address, timeout=30)) as page:

                def status():
                    page.request("GET", "/api/status")
                    return json.load(page.getresponse())

                wait_for(lambda: status()["state"] == "STOP")
                assert status()["test_input"] == "emulated"
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Trains were stopped" in demo.stdout.read()
    assert demo.returncode == 0
