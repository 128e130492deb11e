"""The manual's proxy instructions, through a real nginx on loopback."""

import os
import re
import shutil
import socket
import ssl
import subprocess

import httpx
import pytest

from bench.line.server_process import wait_until
from dispatch.web.app import line_app
from tests.browser import serving
from tests.conftest import ROOT
from tests.dispatch.rehearsal import PASSWORD

NAME = "office.example"
CONFIG = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{https} ssl; listen 127.0.0.1:{http};
        ssl_certificate page.crt; ssl_certificate_key page.key;
        {location}
    }}
}}
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def ports(need, office, tmp_path):
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    need(nginx and shutil.which("openssl"), "nginx or openssl is not installed")
    request = "req -x509 -newkey ed25519 -nodes -keyout page.key -out page.crt -subj /CN=office"
    command = ["openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    office.restart(web={"allowed_hosts": [NAME]})
    office.add_account()
    (location,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/line.md").read_text(), re.DOTALL)
    with serving(line_app(office)) as url:
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
            free = {"https": one.getsockname()[1], "http": other.getsockname()[1]}
        location = location.replace("http://127.0.0.1:8090", url.rstrip("/"))
        # Every client here is on loopback, which a browser in another room would not be.
        location = location.replace("$proxy_add_x_forwarded_for", '"$http_x_forwarded_for, 192.0.2.7"')
        (tmp_path / "nginx.conf").write_text(CONFIG.format(location=location, **free))
        with subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as process:
            try:
                wait_until(lambda: all(map(is_listening, free.values())), 60, "nginx")
                yield free
            finally:
                process.terminate()


def test_a_dispatcher_acts_through_nginx_with_tls_and_not_without(office, ports, tmp_path):
    def browser(scheme):
        host = f"{NAME}:{ports[scheme]}"
        return httpx.Client(
            base_url=f"{scheme}://127.0.0.1:{ports[scheme]}/api/",
            headers={"Host": host, "Origin": f"{scheme}://{host}", "X-Forwarded-For": "127.0.0.1"},
            verify=ssl.create_default_context(cafile=tmp_path / "page.crt"),
            trust_env=False,
            timeout=60,
        )

    account = {"name": "sato", "password": PASSWORD}
    with browser("http") as plain, browser("https") as secure:
        assert plain.get("state").status_code == 200
        assert plain.post("log-in", json=account).json()["code"] == "insecure"
        answer = secure.post("log-in", json=account)
        assert answer.status_code == 200 and "Secure" in answer.headers["set-cookie"]
        secure.headers["X-CSRF-Token"] = answer.json()["csrf_token"]
        order = {"from_km": 1, "to_km": 2, "speed_kmh": 25, "note": "a kink"}
        assert secure.post("slow-order", json=order).status_code == 200
    assert office.store.history(kinds=["log_in"])[0].detail == {"from": "192.0.2.7"}
    assert office.ranges[1] == (1, 2, "slow")
