"""Makes the crate, the wheel and the program's archive for this platform, and tries each of them.

It needs Rust, a C compiler and Python 3.11.4. Each file is installed outside the checkout, and must
build an index there and answer from it.
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import venv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parent.parent
# These two need the same of DataFusion, which is therefore compiled only once.
PROGRAM_FEATURES = "ballista,postgres"
WHEEL_FEATURES = "ballista,python"
IS_WINDOWS = os.name == "nt"
PROGRAM = "dfctr.exe" if IS_WINDOWS else "dfctr"
NOTICE_PREFIXES = ("LICENSE", "LICENCE", "COPYING", "NOTICE")
TRIAL_TRIPS = 2000
TRIAL_SQL = "SELECT count(DISTINCT trip_id) AS trips FROM visits WHERE ts IS NOT NULL"


def run(*command: str | Path, folder: Path = CHECKOUT) -> str:
    """The command's output. What it tells of its progress is shown."""
    print("+", *command, file=sys.stderr, flush=True)
    return subprocess.check_output(command, cwd=folder, encoding="utf-8")


def new_environment(folder: Path, requirement: str | Path) -> Path:
    """Makes a Python environment that has `requirement`, and returns its folder of programs."""
    venv.create(folder, with_pip=True)
    programs = folder / ("Scripts" if IS_WINDOWS else "bin")
    run(programs / "python", "-m", "pip", "install", "--quiet", requirement, folder=folder)
    return programs


def read_toml(name: str) -> dict[str, Any]:
    return tomllib.loads((CHECKOUT / name).read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Release:
    version: str
    platform: str
    profile: str
    # What Cargo says of the package and of all that it depends on.
    metadata: dict[str, Any]
    output: Path
    scratch: Path

    @property
    def target(self) -> Path:
        return Path(self.metadata["target_directory"])

    @property
    def cargo_flags(self) -> list[str]:
        return ["--locked", "--profile", self.profile]

    def make_crate(self) -> Path:
        # It is built when it is tried.
        run("cargo", "package", "--locked", "--no-verify", "--allow-dirty")
        crate = self.target / "package" / f"datafusion-ctr-{self.version}.crate"
        return Path(shutil.copy(crate, self.output))

    def make_archive(self) -> Path:
        run("cargo", "build", *self.cargo_flags, "--features", PROGRAM_FEATURES)
        name = f"dfctr-{self.version}-{self.platform}"
        contents = self.scratch / name
        contents.mkdir()
        built = self.target / ("debug" if self.profile == "dev" else self.profile)
        for file in (built / PROGRAM, CHECKOUT / "README.md", CHECKOUT / "LICENSE"):
            shutil.copy(file, contents)
        shutil.copytree(CHECKOUT / "docs", contents / "docs")
        (contents / "THIRD-PARTY.txt").write_text(self.notices(), encoding="utf-8")
        form = "zip" if IS_WINDOWS else "gztar"
        return Path(shutil.make_archive(str(self.output / name), form, self.scratch, name))

    def notices(self) -> str:
        """The licences of the crates that the program may hold. Each text is given once."""
        crates_by_text: dict[str, list[str]] = {}
        for crate in filter(lambda crate: crate["source"], self.metadata["packages"]):
            files = sorted(Path(crate["manifest_path"]).parent.iterdir())
            texts = [
                file.read_text(encoding="utf-8", errors="replace")
                for file in files
                if file.is_file() and file.name.upper().startswith(NOTICE_PREFIXES)
            ]
            for text in texts or [f"Licensed under {crate['license']}."]:
                crates_by_text.setdefault(text, []).append(f"{crate['name']} {crate['version']}")
        sections = (f"== {', '.join(crates)}\n\n{text}" for text, crates in crates_by_text.items())
        return "\n\n".join(sections)

    def make_wheel(self) -> Path:
        [maturin] = read_toml("pyproject.toml")["build-system"]["requires"]
        programs = new_environment(self.scratch / "maturin", maturin)
        wheels = self.scratch / "wheels"
        flags = [*self.cargo_flags, "--features", WHEEL_FEATURES]
        run(programs / "maturin", "build", *flags, "--out", wheels, "-i", programs / "python")
        [wheel] = wheels.glob("*-abi3-*.whl")
        return Path(shutil.copy(wheel, self.output))

    def try_crate(self, crate: Path) -> None:
        folder = self.scratch / "from-crate"
        with tarfile.open(crate) as packed:
            packed.extractall(folder, filter="data")
        source = folder / crate.stem
        flags = [
            *self.cargo_flags,
            "--features",
            PROGRAM_FEATURES,
            "--target-dir",
            str(self.target),
        ]
        run("cargo", "install", *flags, "--path", source, "--root", folder, folder=folder)
        try_program(folder / "bin" / PROGRAM, folder)

    def try_archive(self, archive: Path) -> None:
        folder = self.scratch / "from-archive"
        shutil.unpack_archive(archive, folder)
        [program] = folder.glob(f"*/{PROGRAM}")
        try_program(program, folder)

    def try_wheel(self, wheel: Path) -> None:
        folder = self.scratch / "from-wheel"
        programs = new_environment(folder, wheel)
        try_program(programs / PROGRAM, folder)
        script = (
            "import datafusion_ctr;"
            f"print(datafusion_ctr.build('lake', 'python.ctr').sql({TRIAL_SQL!r})[0][0])"
        )
        expect(run(programs / "python", "-c", script, folder=folder), str(TRIAL_TRIPS))


def try_program(program: Path, folder: Path) -> None:
    run(program, "generate", "metro", "--trips", str(TRIAL_TRIPS), "-o", "lake", folder=folder)
    run(program, "build", "lake", "-o", "city.ctr", folder=folder)
    answer = run(program, "sql", "city.ctr", "--format", "json", "-c", TRIAL_SQL, folder=folder)
    expect(answer, f'[{{"trips":{TRIAL_TRIPS}}}]')


def expect(found: str, expected: str) -> None:
    if found.strip() != expected:
        raise SystemExit(f"the answer is {found.strip()}, and should be {expected}")


def describe(file: Path) -> None:
    """Writes the file's checksum beside it, and prints its size."""
    checksum = hashlib.sha256(file.read_bytes()).hexdigest()
    file.with_name(f"{file.name}.sha256").write_bytes(f"{checksum}  {file.name}\n".encode())
    print(f"{file}: {file.stat().st_size / 1e6:.1f} MB, installed and run")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=CHECKOUT / "dist")
    parser.add_argument("--profile", choices=["dist", "release", "dev"], default="dist")
    parser.add_argument("--tag", help="refuse to go on unless this is 'v' and the crate's version")
    arguments = parser.parse_args()

    version = read_toml("Cargo.toml")["package"]["version"]
    if arguments.tag not in (None, f"v{version}"):
        raise SystemExit(f"the tag is {arguments.tag}, and Cargo.toml has the version {version}")
    platform = run("rustc", "--print", "host-tuple").strip()
    flags = ["--locked", "--format-version", "1", "--features", PROGRAM_FEATURES]
    metadata = json.loads(run("cargo", "metadata", *flags, "--filter-platform", platform))
    output = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as scratch:
        release = Release(version, platform, arguments.profile, metadata, output, Path(scratch))
        archive = release.make_archive()
        release.try_archive(archive)
        wheel = release.make_wheel()
        release.try_wheel(wheel)
        crate = release.make_crate()
        release.try_crate(crate)
    for file in (archive, wheel, crate):
        describe(file)


if __name__ == "__main__":
    main()
