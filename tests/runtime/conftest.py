import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from shieldd.__main__ import main

C_CLIENT = Path(__file__).parents[2] / "proto/c"


@pytest.fixture
def shieldd(capsys):
    """Runs the command in this process: its exit status, output and errors."""

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def build_with_c_client(tmp_path_factory):
    def build(compiler, source, *flags):
        if not (shutil.which(compiler) and shutil.which("pkg-config")):
            pytest.skip(f"{compiler} or pkg-config is not installed")
        for msgpack in ("msgpack-c", "msgpack"):
            found = subprocess.run(
                ["pkg-config", "--cflags", "--libs", "libzmq", msgpack], capture_output=True
            )
            if found.returncode == 0:
                break
        else:
            pytest.skip("libzmq3-dev and libmsgpack-dev are not installed")
        program = tmp_path_factory.mktemp("c") / "program"
        command = [
            compiler,
            *flags,
            "-Wall",
            "-Wextra",
            "-pedantic",
            "-Werror",
            "-I",
            C_CLIENT,
            "-o",
            program,
        ]
        subprocess.run([*command, source, C_CLIENT / "shieldd.c", *found.stdout.split()], check=True)
        return program

    return build


class CDriver:
    def __init__(self, program):
        self.program = program

    @contextmanager
    def open(self, endpoint, timeout, *keys):
        command = [self.program, endpoint, str(round(timeout * 1000)), *keys]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            yield process
        assert process.returncode == 0, "see the sanitizers' report"

    def ask(self, process, line):
        print(line, file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())


@pytest.fixture(scope="session")
def c_driver(build_with_c_client):
    flags = "-std=c99", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    return CDriver(build_with_c_client("cc", Path(__file__).with_name("c_driver.c"), *flags))
