"""Configs are only read here: nothing binds the addresses that they name."""

import pytest

from shieldd import InputError
from shieldd._daemon.config import read_config
from shieldd._wire.endpoint import Address
from shieldd._wire.keys import write_key_pair

CURVE = 'secret_key = "k.key"\nclient_keys = ["k.pub"]\n'


@pytest.fixture
def read(tmp_path):
    write_key_pair(tmp_path / "k")
    (tmp_path / "damaged.pub").write_text("public " + "#" * 40)

    def read(text, **flags):
        (tmp_path / "c.toml").write_text(text if "tables" in text else f'tables = ["t.shield"]\n{text}')
        return read_config(tmp_path / "c.toml", flags)

    return read


def test_the_defaults_stay_on_this_machine(read):
    config = read("")
    assert (config.bind, config.metrics) == ([Address("127.0.0.1", 5757)], Address("127.0.0.1", 9757))


def test_paths_start_at_the_file_and_flags_override_it(read, tmp_path):
    config = read('decision_log = "d.log"\ngc = "on"\nmetrics = "[::1]:1"', gc="off", metrics=None, tables=[])
    assert (config.tables, config.decision_log) == ({"t": tmp_path / "t.shield"}, tmp_path / "d.log")
    assert (config.gc, config.metrics) == ("off", Address("::1", 1))


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0"])
def test_an_open_address_needs_curve_or_the_insecure_flag(read, host):
    bind, metrics = f'bind = ["tcp://{host}:0"]', f'metrics = "{host}:0"'
    for text in (bind, CURVE + metrics):
        with pytest.raises(InputError, match="open to other machines"):
            read(text)
        assert read(text, insecure=True).insecure
    assert read(CURVE + bind).secret_key


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("binds = []", "unknown key 'binds'"),
        ("bind = []", "bind is empty"),
        ('bind = ["ipc://s", "ipc://./s"]', "lists ipc://.*/s twice"),
        ('bind = "ipc://s"', "bind must be a list of strings"),
        ('bind = ["udp://127.0.0.1:1"]', "not an endpoint"),
        ('bind = ["tcp://127.0.0.1:65536"]', "not HOST:PORT"),
        ('bind = ["ipc://@abstract"]', "name a file"),
        (f'bind = ["ipc:///{"x" * 107}"]', "ends at 107 bytes"),
        ('insecure = "false"', "must be true or false"),
        ('busy_poll = "yes"', "one of adaptive, always, off"),
        ("cpus = [100000]", "no CPU 100000"),
        ("decision_log_mb = 0", "1 or more"),
        ("max_clients = 0", "from 1 to 100,000"),
        ("tables = []", "no table to serve"),
        ('tables = ["a/t.shield", "b/t.shield"]', "would both be 't'"),
        ('tables = ["a\\u000Ab.shield"]', "printable"),
        ("[rule]\nmaxrisk = 0.1", r"\[rule\] unknown key 'maxrisk'"),
        ("[limits]\ndelta = 0.1", r"\[limits\] unknown key 'delta'"),
        ("[limits]\nmax_risk = nan", r"\[limits\] max_risk must be"),
        ('secret_key = "k.key"', "needs both"),
        ('client_keys = ["k.pub"]', "needs both"),
        (CURVE.replace("k.pub", "k.key"), "holds a secret key"),
        (CURVE.replace("k.pub", "c.toml"), "not a key file"),
        (CURVE.replace("k.pub", "damaged.pub"), "damaged; copy"),
    ],
)
def test_a_mistake_is_named_with_its_file(read, text, cause):
    with pytest.raises(InputError, match=rf"c\.toml: .*{cause}"):
        read(text)
