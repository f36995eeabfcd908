import json
import re
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from shieldd import Client, RequestError
from tests.daemon import Daemon, http_get, wait_until
from tests.tables import write_risks

DEPLOY = Path(__file__).parents[2] / "deploy"
pytestmark = pytest.mark.skipif(not shutil.which("promtool"), reason="Debian's prometheus is not installed")


def test_the_config_is_valid_and_the_alerts_pass_their_tests():
    subprocess.run(["promtool", "check", "config", "prometheus.yml"], cwd=DEPLOY, check=True)
    subprocess.run(["promtool", "test", "rules", "alerts_test.yml"], cwd=DEPLOY, check=True)
    for rule in alert_rules():
        assert f"alertname: {rule['alert']}" in (DEPLOY / "alerts_test.yml").read_text()


def alert_rules():
    return yaml.safe_load((DEPLOY / "alerts.yml").read_text())["groups"][0]["rules"]


@pytest.fixture
def daemon(tmp_path):
    with Daemon(write_risks(tmp_path / 'a "quoted\\" name.shield')) as daemon:
        yield daemon


def test_promtool_finds_the_metrics_clean(daemon):
    page = http_get(daemon.metrics_url)
    verdict = subprocess.run(["promtool", "check", "metrics"], input=page, capture_output=True, text=True)
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")


@pytest.fixture
def query(daemon, tmp_path):
    """Asks a real Prometheus that runs our config, with the daemon's port and shorter intervals."""
    config = (DEPLOY / "prometheus.yml").read_text().replace("5s", "200ms")
    (tmp_path / "prometheus.yml").write_text(
        config.replace("127.0.0.1:9757", daemon.metrics_url.split("/")[2])
    )
    shutil.copy(DEPLOY / "alerts.yml", tmp_path)
    command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    log = tmp_path / "prometheus.log"
    with (
        log.open("w") as stream,
        subprocess.Popen(
            [*command, "--web.listen-address=127.0.0.1:0"], cwd=tmp_path, stderr=stream
        ) as server,
    ):
        try:
            wait_until(lambda: "Server is ready" in log.read_text())
            address = wait_until(lambda: re.search(r'"Listening on" address=(\S+)', log.read_text()))[1]

            def query(expression):
                answer = http_get(f"http://{address}/api/v1/query?{urlencode({'query': expression})}")
                return json.loads(answer)["data"]["result"]

            yield query
        finally:
            server.kill()


def test_prometheus_scrapes_traffic_fires_alerts_and_fills_the_dashboard(daemon, query):
    def traffic_has_fired_alerts():
        time.sleep(0.1)
        client.filter({"s": 1}, "left", max_risk=0.05)
        with suppress(RequestError):
            client.filter({"s": 9})
        firing = {alert["metric"]["alertname"] for alert in query('ALERTS{alertstate="firing"}')}
        return firing == {"ShielddFallbacks", "ShielddUnknownStates"}

    with Client(daemon.endpoint, timeout=30) as client:
        wait_until(traffic_has_fired_alerts, 60)
    assert query("shieldd_table_info")[0]["metric"]["shield"] == 'a "quoted\\" name'

    panels = json.loads((DEPLOY / "grafana.json").read_text())["panels"]
    charts = [target["expr"] for panel in panels for target in panel["targets"]]
    charts = [chart.replace("$__rate_interval", "1m").replace("$instance", ".+") for chart in charts]
    for chart in charts:
        assert [sample for sample in query(chart) if sample["value"][1] != "NaN"], chart
    for expression in (*charts, *(rule["expr"] for rule in alert_rules())):
        selectors = re.findall(r"\b(?:shieldd_\w+|process_\w+|up)(?:\{.*?\})?", expression)
        assert selectors, expression
        assert all(map(query, selectors)), expression
