"""The files in deploy/ use only names that the server has."""

import json
import re
import urllib.request

import pytest
from harness import PATIENCE, ROOT, run_server


def dashboard_queries():
    dashboard = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())
    return json.dumps([dashboard["templating"], *(p["targets"] for p in dashboard["panels"])])


def alert_rules():
    return (ROOT / "deploy/prometheus/alerts.yml").read_text()


@pytest.mark.parametrize("read", [dashboard_queries, alert_rules])
def test_the_server_exports_every_metric(server, read):
    server.connect().call("ping")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{server.metrics_port}/metrics", timeout=PATIENCE) as page:
        exported = set(re.findall(r"(?m)^floe_\w+", page.read().decode()))
    used = set(re.findall(r"floe_\w+", read()))
    assert used and used - exported == set()


@pytest.mark.parametrize(
    "name", ["Dockerfile", "deploy/compose.yaml", "deploy/kubernetes/statefulset.yaml"]
)
def test_every_variable_is_a_setting(name):
    variables = re.findall(r"FLOE_(\w+)[=:,]", (ROOT / name).read_text().replace("-DFLOE", ""))
    used = {"--" + variable.lower().replace("_", "-") for variable in variables}
    assert used and used - set(run_server("--help").stdout.split()) == set()
