"""Find a Go that is new enough, or fetch Google's own build of it.

The Go module proxy serves the toolchains that the go command itself upgrades to. The build needs
that proxy for its modules anyway, so this adds no publisher to trust.
"""

from __future__ import annotations

import base64
import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
import zipfile
from http.client import HTTPException
from pathlib import Path

import build_target

VERSION = "1.26.8"

# Each is the "Sum" of `go mod download -json golang.org/toolchain@v0.0.1-goVERSION.KEY`.
CHECKSUMS = {
    "darwin-amd64": "h1:7/9KPPN8PckcA9s91hm2jmQMhzW4KyTJXHIs45L0C9M=",
    "darwin-arm64": "h1:dFjGhY6f8DTsY8/rLchUTDRRfjJP4pCrGCwxvHFT2Fg=",
    "linux-amd64": "h1:ZOmGe1OnfREDMIdb1Qi4G9JSuDPBLGExZMQ4nis1RXM=",
    "linux-arm64": "h1:sYL/O6MqS68ML0kjsQ36WoYIpJqkw60TxizWUYUKQMc=",
}
# Any other system's comes from here, and never from the proxy whose file it vouches for.
CHECKSUM_DATABASE = "https://sum.golang.org"


def find(root: Path) -> str:
    """Return the path of a go command that can build the module at root."""
    installed = shutil.which("go")
    if installed and is_new_enough(installed, root):
        return installed
    here = build_target.host().go
    if not here["GOARCH"]:
        raise refusal("vcal fetches one only for x86-64 and 64-bit Arm")
    key = f"{here['GOOS']}-{here['GOARCH']}"
    folder = root / "build" / f"_go{VERSION}.{key}"  # Go's ./... skips names that begin with _.
    if not folder.exists():
        fetch(key, folder)
    return str(folder / "bin" / ("go.exe" if here["GOOS"] == "windows" else "go"))


def is_new_enough(go: str, root: Path) -> bool:
    said = subprocess.run([go, "version"], cwd=root, capture_output=True, text=True).stdout
    have = re.search(r"go1\.(\d+)", said)
    (need,) = re.findall(r"(?m)^go 1\.(\d+)", (root / "go.mod").read_text(encoding="utf-8"))
    return have is not None and int(have[1]) >= int(need)


def fetch(key: str, folder: Path) -> None:
    proxy = re.split("[,|]", os.environ.get("GOPROXY") or "https://proxy.golang.org")[0]
    if "://" not in proxy:
        raise refusal(f"GOPROXY={proxy} names no proxy to fetch one from")
    release = f"v0.0.1-go{VERSION}.{key}"
    print(f"Fetching Go {VERSION} from the Go module proxy, for this build only.", file=sys.stderr)
    try:
        expected = CHECKSUMS.get(key) or published_checksum(release)
        data = download(f"{proxy.rstrip('/')}/golang.org/toolchain/@v/{release}.zip")
        archive = zipfile.ZipFile(io.BytesIO(data))
        found = checksum(archive)
    except (OSError, HTTPException, zipfile.BadZipFile) as error:
        raise refusal(f"fetching one failed ({error})") from None
    if found != expected:
        raise refusal(f"the one that was fetched has the checksum {found}, not {expected}")
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="_", dir=folder.parent) as scratch:
        # Go's own test files have names that could pass Windows' limit on a path.
        archive.extractall(scratch, (n for n in archive.namelist() if "/testdata/" not in n))
        goroot = Path(scratch, "golang.org", f"toolchain@{release}")
        restore(goroot)
        try:
            goroot.rename(folder)
        except OSError:
            if not folder.exists():  # If it does, a build beside this one was quicker.
                raise


def download(url: str) -> bytes:
    with urllib.request.urlopen(url, timeout=120) as response:
        return response.read()


def published_checksum(release: str) -> str:
    record = download(f"{CHECKSUM_DATABASE}/lookup/golang.org/toolchain@{release}").decode()
    found = re.search(rf"(?m)^golang\.org/toolchain {re.escape(release)} (h1:\S+)$", record)
    if found is None:
        raise refusal(f"Go's checksum database does not list {release}")
    return found[1]


def checksum(archive: zipfile.ZipFile) -> str:
    """Hash a module's files, as go.sum and Go's checksum database do."""
    lines = (
        f"{hashlib.sha256(archive.read(name)).hexdigest()}  {name}\n"
        for name in sorted(archive.namelist())
    )
    return "h1:" + base64.b64encode(hashlib.sha256("".join(lines).encode()).digest()).decode()


def restore(goroot: Path) -> None:
    """Put back what a module cannot hold: permission to execute, and inner go.mod files."""
    for program in (*goroot.glob("bin/*"), *goroot.glob("pkg/tool/*/*")):
        program.chmod(0o755)
    for hidden in list(goroot.rglob("_go.mod")):
        shutil.copyfile(hidden, hidden.with_name("go.mod"))


def refusal(reason: str) -> SystemExit:
    return SystemExit(
        f"Building vcal from source needs Go. No recent `go` is on the PATH, and {reason}. "
        "Install Go from https://go.dev/dl/, or install a vcal wheel, which needs no Go."
    )
