"""Make and fill the checkout's .venv for the scripts beside this file.

Uses only the standard library, and syntax that an older Python can read far enough to hand over.
"""

import fcntl
import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
VENV = CHECKOUT / ".venv"
PYTHON = VENV / "bin" / "python"
# Marks the folder as ours to replace. It is empty during an install, and afterwards says what was installed.
RECEIPT = VENV / "streamer-install.json"
OLDEST = (3, 11)


def require_python():
    """Start again under a newer Python if this one is too old."""
    if sys.version_info >= OLDEST:
        return
    for minor in (13, 12, 11, 14):
        found = shutil.which(f"python3.{minor}")
        # A version manager's stand-in may be on the PATH with no Python behind it.
        if found and _succeeds(found, "-c", ""):
            os.execv(found, [found, *sys.argv])
    sys.exit(f"Streamer needs Python 3.11 or later, and this is {sys.version.split()[0]}.")


def test_extras():
    """Return every extra but those that only benchmarks need, and Kerberos where it cannot be built."""
    import tomllib

    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    left_out = ("bench",) if shutil.which("krb5-config") else ("bench", "kerberos")
    return [extra for extra in project["optional-dependencies"] if not extra.startswith(left_out)]


def install(extras):
    """See that .venv holds the project with these extras, and put its programs first on the PATH."""
    try:
        with open(__file__, "rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # two scripts started together take turns
            _install(set(extras))
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        sys.exit(f"Could not set up {VENV}: {error}")
    os.environ["PATH"] = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', os.defpath)}"


def _install(extras):
    if not VENV.exists() or not any(VENV.iterdir()):
        VENV.mkdir(exist_ok=True)
        RECEIPT.touch()
    if not RECEIPT.exists():
        _install_into_users_own(extras)
        return
    receipt, pins = _read_receipt(), _digest_of_pins()
    whole = receipt.get("checkout") == str(CHECKOUT) and _succeeds(PYTHON, "-c", "")
    if whole and receipt["pins"] == pins and extras <= set(receipt["extras"]):
        return
    RECEIPT.write_text("")
    if whole:
        extras |= set(receipt["extras"]) & set(test_extras())
    else:
        _make_anew()
    _pip_install(extras)
    RECEIPT.write_text(json.dumps({"checkout": str(CHECKOUT), "pins": pins, "extras": sorted(extras)}))


def _install_into_users_own(extras):
    if not _succeeds(PYTHON, "-m", "pip", "--version"):
        sys.exit(f"{VENV} was made by another tool and has no working pip. Move it away and run this again.")
    _pip_install(extras)


def _read_receipt():
    try:
        return json.loads(RECEIPT.read_text())
    except ValueError:
        return {}


def _digest_of_pins():
    files = (CHECKOUT / "pyproject.toml", CHECKOUT / "constraints.txt")
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _make_anew():
    """After an interrupted install, pip can take a half-written package for a whole one."""
    _say(f"Making a virtual environment in {VENV}")
    for entry in set(VENV.iterdir()) - {RECEIPT}:
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink()
    if subprocess.call([os.path.realpath(sys.executable), "-I", "-m", "venv", VENV], stdout=sys.stderr):
        sys.exit("Could not make it. On Debian and Ubuntu, first run: sudo apt install python3-venv")


def _pip_install(extras):
    _say("Installing Streamer and its packages. The first time, this takes a minute or two.")
    project = f".[{','.join(sorted(extras))}]"
    options = ["--quiet", "--disable-pip-version-check", "--constraint", "constraints.txt"]
    if not sys.dont_write_bytecode:
        options.append("--no-compile")  # Python then compiles only the modules that get imported
    command = [PYTHON, "-I", "-m", "pip", "install", *options, "--editable", project]
    if subprocess.call(command, cwd=CHECKOUT, stdin=subprocess.DEVNULL, stdout=sys.stderr):
        sys.exit("The install failed: pip says why above. Mend that and run this again.")


def _succeeds(*command):
    try:
        return subprocess.call(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) == 0
    except OSError:
        return False


def _say(text):
    print(text, file=sys.stderr, flush=True)
