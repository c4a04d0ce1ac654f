"""Passwords, TLS, and the limits on connections."""

import resource
import signal
import ssl
import subprocess
import time

import pytest
from harness import MIB, error_name, make_certificate, pb, request, run_server, varint, wait_until

PASSWORD = "pässword with spaces".encode()


@pytest.fixture
def password_flags(tmp_path):
    (tmp_path / "password").write_bytes(PASSWORD + b"\n")
    return ["--password-file", tmp_path / "password"]


@pytest.fixture
def tls_flags(certificates):
    return ["--tls-cert", certificates / "server.pem", "--tls-key", certificates / "server.key"]


def trusting(certificates, identity=None):
    context = ssl.create_default_context(cafile=certificates / "ca.pem")
    if identity:
        context.load_cert_chain(certificates / f"{identity}.pem", certificates / f"{identity}.key")
    return context


def test_without_the_password_no_command_does_anything(start_server, index, password_flags):
    server = start_server("--index", index, "--log-level", "debug", *password_flags)
    owner = server.connect()
    owner.call("auth", password=PASSWORD)
    owner.call("set", key=b"k", value=b"1", ttl_ms=3_600_000)
    before = owner.call("scan")

    stranger = server.connect()
    assert stranger.refusal("auth", password=PASSWORD[:-1]) == "WRONG_PASSWORD"
    arguments = {"key": b"k", "value": b"2", "delta": 1, "ttl_ms": 1, "range": {}}
    schema = pb.Request.DESCRIPTOR.oneofs_by_name["command"].fields
    commands = [command for command in schema if command.name != "auth"]
    assert len(commands) >= 12
    for command in commands:
        known = command.message_type.fields_by_name
        fields = {name: value for name, value in arguments.items() if name in known}
        assert stranger.refusal(command.name, **fields) == "UNAUTHENTICATED", command.name

    assert owner.call("scan") == before
    stats = owner.stats()
    assert (stats["hits"], stats["misses"], stats["wrong_passwords"]) == (0, 0, 1)
    assert "ssword with" not in server.log() + str(stats)


def test_requests_may_be_pipelined_behind_the_password(start_server, password_flags):
    client = start_server(*password_flags).connect()
    client.send(
        request("set", key=b"early")
        + request("auth", password=PASSWORD)
        + request("set", key=b"late", value=b"v" * MIB)
    )
    assert [client.receive().WhichOneof("result") for _ in range(3)] == ["error", "auth", "set"]
    assert client.value(b"early") is None


def test_guessing_costs_the_connection(start_server, password_flags):
    client = start_server(*password_flags).connect()
    guesses = [b"", PASSWORD + b"\0", PASSWORD.upper(), PASSWORD]
    client.send(b"".join(request("auth", password=guess) for guess in guesses))
    assert [error_name(client.receive()) for _ in range(3)] == ["WRONG_PASSWORD"] * 3
    assert client.receive() is None


def test_frames_are_small_before_the_password(start_server, password_flags):
    client = start_server(*password_flags).connect()
    client.send(varint(4097))
    assert error_name(client.receive()) == "FRAME_TOO_LARGE"


def test_the_password_must_come_in_time_however_busy_the_client(start_server, password_flags):
    server = start_server("--auth-timeout", "300ms", *password_flags)
    silent, chatty = server.connect(), server.connect()
    wait_until(lambda: chatty.refusal("ping") == "TIMED_OUT")
    assert error_name(silent.receive()) == "TIMED_OUT"
    assert silent.receive() is None


@pytest.mark.parametrize(
    "saved",
    [
        PASSWORD,
        b"\xef\xbb\xbf" + PASSWORD + b"\r\n",
        (PASSWORD.decode() + "\r\n").encode("utf-16"),
    ],
    ids=["bare", "notepad", "powershell"],
)
def test_password_files_from_any_editor(start_server, tmp_path, saved):
    (tmp_path / "password").write_bytes(saved)
    start_server("--password-file", tmp_path / "password").connect().call("auth", password=PASSWORD)


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_an_open_door_is_refused(password_flags, tls_flags, certificates, address):
    def check(*flags, **options):
        return run_server("--check-config", "--bind", address, *flags, **options)

    for refused in (check(), check(*tls_flags)):
        assert refused.returncode == 2
        assert "--password-file" in refused.stderr and "--allow-unauthenticated" in refused.stderr
    assert check(*password_flags).returncode == 0
    assert check(*tls_flags, "--tls-ca", certificates / "ca.pem").returncode == 0
    assert check(env={"FLOE_ALLOW_UNAUTHENTICATED": "true"}).returncode == 0


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_tls_carries_pipelines_and_large_values(start_server, tls_flags, certificates, version):
    context = trusting(certificates)
    context.minimum_version = context.maximum_version = version
    client = start_server(*tls_flags).connect(context)
    client.load(b"%05d" % number for number in range(5000))
    value = bytes(range(256)) * (8 * MIB // 256)
    client.call("set", key=b"large", value=value)
    assert client.value(b"large") == value
    assert client.call("count").count == 5001


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_old_tls_and_plain_text_are_refused(start_server, tls_flags, certificates):
    server = start_server(*tls_flags)
    old = trusting(certificates)
    old.set_ciphers("DEFAULT:@SECLEVEL=0")
    old.minimum_version = old.maximum_version = ssl.TLSVersion.TLSv1_1
    with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
        server.connect(old)

    plain = server.connect()
    plain.send(request("set", key=b"k"))
    plain.reader.read()
    stats = server.connect(trusting(certificates)).stats()
    assert (stats["keys"], stats["tls_failures"]) == (0, 2)


def test_a_handshake_must_come_in_time(start_server, tls_flags):
    assert start_server("--auth-timeout", "100ms", *tls_flags).connect().reader.read() == b""


def test_client_certificates(start_server, tls_flags, certificates):
    server = start_server(*tls_flags, "--tls-ca", certificates / "ca.pem")
    make_certificate(certificates, "stranger")
    for identity, alert in [(None, "CERTIFICATE_REQUIRED"), ("stranger", "UNKNOWN_CA")]:
        with pytest.raises(ssl.SSLError, match=alert):
            server.connect(trusting(certificates, identity)).call("set", key=b"k")
    assert server.connect(trusting(certificates, "client")).value(b"k") is None


def test_sighup_reloads_certificates_and_survives_bad_ones(start_server, tls_flags, certificates):
    server = start_server(*tls_flags)
    early = server.connect(trusting(certificates))

    def serial():
        return server.connect(trusting(certificates)).socket.getpeercert()["serialNumber"]

    first = serial()
    (certificates / "server.pem").write_text("half written")
    server.process.send_signal(signal.SIGHUP)
    server.await_log("keeping the old certificates: tls-cert")
    assert serial() == first

    make_certificate(certificates, "server", signer="ca")
    server.process.send_signal(signal.SIGHUP)
    server.await_log("reloaded the certificates")
    assert serial() != first
    early.call("ping")


def test_bad_tls_files_are_named(certificates):
    encrypt = "openssl pkey -in server.key -aes128 -passout pass:secret -out locked.key"
    subprocess.run(encrypt.split(), cwd=certificates, check=True)
    for flags, cause in [
        ("--tls-cert server.pem", "tls-cert and tls-key"),
        ("--tls-ca ca.pem", "tls-ca needs"),
        ("--tls-cert none.pem --tls-key server.key", "No such file"),
        ("--tls-cert server.pem --tls-key client.key", "client.key"),
        ("--tls-cert server.pem --tls-key locked.key", "unencrypted"),
        ("--tls-cert server.pem --tls-key server.key --tls-ca server.key", "tls-ca"),
    ]:
        result = run_server("--check-config", *flags.split(), cwd=certificates)
        assert result.returncode == 2 and cause in result.stderr, result.stderr


def test_the_connection_limit(start_server):
    server = start_server("--max-connections", 2)
    first, second = server.connect(), server.connect()
    first.call("ping")
    second.call("ping")
    assert server.connect().refusal("ping") == "TOO_MANY_CONNECTIONS"
    for _ in range(50):
        assert error_name(server.connect().receive()) == "TOO_MANY_CONNECTIONS"

    second.close()
    wait_until(lambda: first.stats()["connections"] == 1)
    server.connect().call("ping")


def test_the_idle_timeout_spares_a_client_in_use(start_server):
    server = start_server("--idle-timeout", "2s")
    busy, idle = server.connect(), server.connect()
    wait_until(lambda: busy.stats()["timed_out_connections"] == 1)
    assert error_name(idle.receive()) == "TIMED_OUT"
    assert idle.receive() is None
    busy.call("ping")


def test_a_low_descriptor_limit_lowers_the_connection_limit(start_server):
    server = start_server(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (50, 300)))
    assert 150 <= server.connect().stats()["max_connections"] < 300
    assert "ulimit -n" in server.log()


def test_running_out_of_descriptors_neither_kills_nor_spins(start_server):
    server = start_server("--io-threads", 1)
    observer = server.connect()
    observer.stats()
    limits = resource.prlimit(server.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (4, limits[1]))
    started = time.monotonic()
    waiting = server.connect()
    server.await_log("Too many open files")
    time.sleep(0.5)
    resource.prlimit(server.pid, resource.RLIMIT_NOFILE, limits)

    waiting.call("ping")
    assert 0 < observer.stats()["accept_failures"] <= 10 * (time.monotonic() - started) + 1
    assert server.log().count("Too many open files") == 1


def test_the_systems_least_tls_version_is_not_lowered(start_server, certificates):
    (certificates / "openssl.cnf").write_text(
        "openssl_conf = init\n[init]\nssl_conf = ssl\n[ssl]\nsystem_default = all\n"
        "[all]\nMinProtocol = TLSv1.3\n"
    )
    server = start_server(
        "--tls-cert", certificates / "server.pem", "--tls-key", certificates / "server.key",
        env={"OPENSSL_CONF": str(certificates / "openssl.cnf")},
    )
    tls = ssl.create_default_context(cafile=certificates / "ca.pem")
    server.connect(tls).call("ping")
    tls.maximum_version = ssl.TLSVersion.TLSv1_2
    with pytest.raises(ssl.SSLError):
        server.connect(tls)
