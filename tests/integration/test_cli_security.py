"""Passwords and TLS, through the connection flags of both tools."""

import random
import subprocess

import pytest

from harness import make_certificate
from tools import Tool

SHORT_RUN = {
    "floe-cli": ["ping"],
    "floe-bench": ["--keys", 10, "--ops", 10, "--connections", 2],
}


@pytest.fixture(params=SHORT_RUN)
def tool_for(request, certificates, monkeypatch):
    """tool_for(server) runs a short job, with the certificates in its working directory."""
    monkeypatch.chdir(certificates)
    return lambda server: Tool(request.param, server.port, *SHORT_RUN[request.param])


def start_tls_server(start_server, *flags):
    return start_server("--tls-cert", "server.pem", "--tls-key", "server.key", *flags)


def test_password(start_server, tool_for, certificates):
    (certificates / "right").write_text("pä ss\n")
    (certificates / "windows").write_text("pä ss\r\n", "utf-16")
    (certificates / "wrong").write_text("guess")
    tool = tool_for(start_server("--password-file", "right"))
    tool("--password-file", "right")
    tool("--password-file", "windows")
    error = tool.failure(3, "--password-file", "wrong")
    assert "password" in error and "guess" not in error
    assert "password" in tool.failure(3)


def test_the_servers_name_and_authority_are_verified(start_server, tool_for, certificates):
    make_certificate(certificates, "other-ca")
    tool = tool_for(start_tls_server(start_server))
    tool("--host", "localhost", "--tls-ca", "ca.pem")
    tool("--tls-server-name", "localhost", "--tls-ca", "ca.pem")
    assert "IP address mismatch" in tool.failure(3, "--tls-ca", "ca.pem")
    assert "mismatch" in tool.failure(3, "--tls-server-name", "floe.test", "--tls-ca", "ca.pem")
    assert "cannot trust" in tool.failure(3, "--host", "localhost", "--tls-ca", "other-ca.pem")
    assert "cannot trust" in tool.failure(3, "--host", "localhost", "--tls")
    assert "TLS" in tool.failure(3)


def test_an_ip_address_in_the_certificate(start_server, tool_for):
    reissue = "openssl req -x509 -key server.key -subj /CN=server -CA ca.pem -CAkey ca.key"
    reissue += " -addext subjectAltName=IP:127.0.0.1 -out server.pem"
    subprocess.run(reissue.split(), check=True, capture_output=True)
    tool = tool_for(start_tls_server(start_server))
    tool("--tls-ca", "ca.pem")
    assert "mismatch" in tool.failure(3, "--host", "localhost", "--tls-ca", "ca.pem")


def test_tls_to_a_plain_server(start_server, tool_for):
    tool = tool_for(start_server())
    assert "does it serve TLS" in tool.failure(3, "--tls-ca", "ca.pem", "--connect-timeout", "2s")


def test_client_certificates(start_server, tool_for, certificates):
    make_certificate(certificates, "outsider")
    both = (certificates / "client.key").read_text() + (certificates / "client.pem").read_text()
    (certificates / "both.pem").write_text(both, "utf-8-sig", newline="\r\n")
    tool = tool_for(start_tls_server(start_server, "--tls-ca", "ca.pem"))
    trust = ["--host", "localhost", "--tls-ca", "ca.pem"]
    tool(*trust, "--tls-cert", "client.pem", "--tls-key", "client.key")
    tool(*trust, "--tls-cert", "both.pem")
    assert "certificate" in tool.failure(3, *trust)
    outsider = ["--tls-cert", "outsider.pem", "--tls-key", "outsider.key"]
    assert "certificate" in tool.failure(3, *trust, *outsider)
    mismatched = ["--tls-cert", "client.pem", "--tls-key", "outsider.key"]
    assert "outsider.key" in tool.failure(2, *trust, *mismatched)


def test_more_than_the_buffers_hold_through_tls(start_server, certificates, monkeypatch):
    monkeypatch.chdir(certificates)
    port = start_tls_server(start_server).port
    flags = ["--host", "localhost", "--tls-ca", "ca.pem"]
    cli = Tool("floe-cli", port, *flags)
    value = random.Random(1).randbytes(12_000_000)
    cli("set", "k", "--file", "-", input=value)
    assert cli("get", "k", "--raw") == value
    load = "--workload a --keys 4 --value-size 1MB --pipeline 16 --connections 1 --ops 64"
    assert Tool("floe-bench", port, *flags).json(*load.split())["ops"] == 64
