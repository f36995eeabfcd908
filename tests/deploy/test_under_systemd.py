"""The shipped unit, user and config under a real systemd, in namespaces that nothing else shares.

The unit runs unchanged, with its sandbox; a drop-in only writes its log, and how each run ended, to a file.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from shieldd import Client
from tests.daemon import wait_until, write_curve_config
from tests.tables import write_risks

CHECKOUT = Path(__file__).parents[2]
UNSHARE = ["unshare", "--mount", "--net", "--ipc", "--pid", "--kill-child", "--mount-proc"]
LAUNCHER = f"""#!/bin/sh
export PYTHONHOME=/opt/python LD_LIBRARY_PATH=/opt/python/lib PYTHONPATH=/opt/checkout:/opt/packages
exec /opt/python/bin/python{sysconfig.get_python_version()} -m shieldd "$@"
"""
DROP_IN = """[Service]
StandardOutput=append:/run/log
ExecStopPost=/bin/echo ended: ${SERVICE_RESULT} ${EXIT_STATUS}
"""

pytestmark = pytest.mark.slow


class Machine:
    """What is inside the namespaces. `root` holds its files as they are seen from outside."""

    def __init__(self, root, first_process):
        self.root, self._enter = root, ["nsenter", "--all", "--target", str(first_process)]
        self.table, self.config = root / "var/lib/shieldd/t.shield", root / "etc/shieldd/shieldd.toml"

    def run(self, *command, check=True):
        command = [*self._enter, "env", "XDG_RUNTIME_DIR=/run", *command]
        result = subprocess.run(command, capture_output=True, text=True, timeout=100)
        assert not (check and result.returncode), result.stderr + self.log
        return result

    def systemctl(self, *arguments, check=True):
        return self.run("systemctl", "--user", *arguments, "shieldd", check=check)

    def show(self, key):
        return self.systemctl("show", "--value", "--property", key).stdout.strip()

    def serve(self, risks):
        write_risks(self.table, [risks]).chmod(0o644)

    def client(self):
        return Client(f"ipc://{self.root}/run/shieldd/shieldd.sock", timeout=60)

    @property
    def log(self):
        return (self.root / "run/log").read_text()


def install(root):
    root.chmod(0o755)
    subprocess.run([CHECKOUT / "deploy/install.sh", "--root", root, "--files-only"], check=True)
    subprocess.run(["systemd-sysusers", f"--root={root}"], check=True)
    for folder in ("opt/python", "opt/packages", "opt/checkout", "run"):
        (root / folder).mkdir(parents=True)
    units = "etc/systemd/system"
    for name, text in {
        "usr/local/bin/shieldd": LAUNCHER,
        f"{units}/basic.target": "[Unit]\nDefaultDependencies=no\n",
        f"{units}/shieldd.service.d/log.conf": DROP_IN,
    }.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    (root / "usr/local/bin/shieldd").chmod(0o755)


def own_cgroup():
    """This process's folder in version 2 of the control groups, if that is mounted."""
    mounts = [mount.mountpoint for mount in psutil.disk_partitions(all=True) if mount.fstype == "cgroup2"]
    name = Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()
    return Path(mounts[0], name) if mounts else None


def remove_cgroup(group):
    wait_until(lambda: "populated 0" in (group / "cgroup.events").read_text())
    for folder, _, _ in os.walk(group, topdown=False):
        Path(folder).rmdir()


@pytest.fixture
def machine():
    if not all(map(shutil.which, ("/lib/systemd/systemd", "unshare", "nsenter", "ip"))):
        pytest.skip("systemd, util-linux or iproute2 is not installed")
    if subprocess.run([*UNSHARE, "true"]).returncode or not os.access(own_cgroup() or "", os.W_OK):
        pytest.skip("making namespaces and a control group needs root")
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="shieldd-")))
        install(root)
        group = Path(tempfile.mkdtemp(prefix="shieldd-test-", dir=own_cgroup()))
        group.chmod(0o755)
        stack.callback(remove_cgroup, group)
        script = Path(__file__).with_name("private_systemd.sh")
        command = [*UNSHARE, script, root, sys.base_prefix, sysconfig.get_path("purelib"), CHECKOUT]
        log = stack.enter_context((root / "run/log").open("a"))
        outer = stack.enter_context(
            subprocess.Popen(command, env=os.environ | {"CGROUP": str(group)}, stderr=log)
        )
        stack.callback(outer.kill)  # which ends process 1, and with it all the others
        wait_until(lambda: (root / "run/systemd/private").exists() or outer.poll() is not None)
        assert outer.poll() is None, (root / "run/log").read_text()
        yield Machine(root, psutil.Process(outer.pid).children()[0].pid)


def test_it_is_ready_when_started_and_reloads_and_stops(machine):
    machine.serve([0, 1, 1])
    machine.systemctl("start")
    assert "shieldd: ready" in machine.log
    status = machine.run("cat", f"/proc/{machine.show('MainPID')}/status").stdout
    assert ("Seccomp:\t2" in status, "NoNewPrivs:\t1" in status, "Uid:\t0" in status) == (True, True, False)
    with machine.client() as client:
        assert client.filter({"s": 0}).allowed == ["left"]
        machine.serve([1, 0, 1])
        machine.systemctl("reload")
        assert client.filter({"s": 0}).allowed == ["right"]
        machine.table.write_text("damaged")
        assert machine.systemctl("reload", check=False).returncode == 1
        assert client.filter({"s": 0}).allowed == ["right"]
    machine.systemctl("stop")
    assert [machine.show(key) for key in ("ActiveState", "Result", "NRestarts")] == [
        "inactive",
        "success",
        "0",
    ]
    assert "warning" not in machine.log


def test_the_watchdog_spares_an_idle_daemon_and_replaces_one_that_hangs(machine):
    machine.serve([0, 1, 1])
    machine.systemctl("start")
    time.sleep(6)  # past WatchdogSec
    assert machine.show("NRestarts") == "0"
    with machine.client() as client:
        client.ping()
        machine.systemctl("kill", "--signal=STOP")
        assert client.filter({"s": 0}).allowed == ["left"]
    assert (machine.show("NRestarts"), "ended: watchdog" in machine.log) == ("1", True)


def test_an_address_that_is_late_is_waited_for(machine):
    machine.serve([0, 1, 1])
    machine.config.write_text(
        machine.config.read_text().replace("bind = [", 'bind = ["tcp://127.0.0.1:5757"] #')
    )
    machine.run("ip", "address", "delete", "127.0.0.1/8", "dev", "lo")
    machine.systemctl("start", "--no-block")
    wait_until(lambda: "cannot listen on tcp://127.0.0.1:5757 yet" in machine.log)
    time.sleep(2)
    assert machine.show("ActiveState") == "activating"
    machine.run("ip", "address", "add", "127.0.0.1/8", "dev", "lo")
    wait_until(lambda: machine.show("ActiveState") == "active" and "metrics on" in machine.log)
    assert "allowed  left\n" in machine.run("/usr/local/bin/shieldd", "query", "--timeout", "30").stdout
    assert machine.show("NRestarts") == "0"


def test_libzmq_serves_with_keys_inside_the_sandbox(machine):
    machine.serve([0, 1, 1])
    curve, _ = write_curve_config(machine.config.parent)
    for key in machine.config.parent.glob("*.key"):
        key.chmod(0o644)  # the unit's user must read it
    shipped = machine.config.read_text().replace("bind = [", 'bind = ["tcp://127.0.0.1:5757"] #')
    machine.config.write_text(f"{curve.read_text()}\n{shipped}")
    machine.systemctl("start")
    keys = "--server-key", "/etc/shieldd/server.pub", "--secret-key", "/etc/shieldd/client.key"
    assert (
        "allowed  left\n" in machine.run("/usr/local/bin/shieldd", "query", "--timeout", "30", *keys).stdout
    )


def test_a_table_that_is_late_is_tried_for_again(machine):
    assert machine.systemctl("start", check=False).returncode == 1
    assert "ended: exit-code 2" in machine.log
    machine.serve([0, 1, 1])
    with machine.client() as client:
        assert client.filter({"s": 0}).allowed == ["left"]
