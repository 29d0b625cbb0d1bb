"""`map get` and `map list`. Every test names a mirror, and may connect to nothing else."""

import email
import email.policy
import gzip
import shutil
import socket

import pytest

import dnazip
from dnazip.cli import main
from dnazip.files import download
from dnazip.refmap.finding import map_path, user_folder
from dnazip.refmap.labels import standard_label
from dnazip.refmap.recipes import standard_recipes
from dnazip.refmap.store import LABEL_BYTES
from tests.mirror import DBSNP, Mirror, fill, md5, write_bgzf, write_dbsnp
from tests.support import write_vcf

NAME, CHECKSUMS = "dbsnp-grch37", f"{DBSNP}.md5"


@pytest.fixture(autouse=True)
def allowed(monkeypatch, tmp_path):
    """The addresses that a test may look up or connect to. Any other fails it."""
    addresses, look_up, connect = set(), socket.getaddrinfo, socket.socket.connect

    def check(address):
        if address not in addresses:
            pytest.fail(f"a connection to {address}")
        return address

    monkeypatch.setattr(socket, "getaddrinfo", lambda *a, **k: look_up(*check(a[:2]), *a[2:], **k))
    monkeypatch.setattr(socket.socket, "connect", lambda self, to: connect(self, check(to)))
    monkeypatch.setattr(download, "_PAUSE_SECONDS", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "sender"))
    return addresses


@pytest.fixture
def folder(tmp_path):
    return fill(tmp_path / "mirror")


@pytest.fixture
def server(folder, allowed):
    with Mirror(folder) as mirror:
        allowed.add(mirror.server_address)
        yield mirror
        mirror.shutdown()


@pytest.fixture
def digest(folder, tmp_path):
    return dnazip.build_map(folder / DBSNP, tmp_path / "built directly.dnzmap", min_af=0.01).digest


def left():
    return sorted(path.name for path in user_folder().rglob("*") if path.is_file())


def test_the_guard_fails_a_connection_that_was_not_allowed(server, allowed):
    allowed.clear()
    with pytest.raises(pytest.fail.Exception, match="a connection to"):
        dnazip.get_map(NAME, mirror=server.url)
    assert not server.ranges


@pytest.mark.parametrize(
    ("name", "sites", "haplotypes"),
    [("1kg-grch37", 29, 4), ("1kg-grch38", 27, 4), ("dbsnp-grch37", 4, 0), ("dbsnp-grch38", 4, 0)],
)
def test_each_recipe_gives_one_map_from_a_url_and_a_folder(
    server, tmp_path, name, sites, haplotypes
):
    before = sorted(server.folder.iterdir())
    got = dnazip.get_map(name, mirror=server.url)
    assert left() == [f"{name}.dnzmap", f"{name}.sources.md5"]
    found = dnazip.info(got.path)
    assert (found["name"], found["sites"], found["haplotypes"]) == (name, sites, haplotypes)
    again = dnazip.get_map(name, tmp_path / "other", mirror=server.folder)
    assert again.path.read_bytes() == got.path.read_bytes()
    assert sorted(server.folder.iterdir()) == before
    listed = (user_folder() / f"{name}.sources.md5").read_text()
    assert listed == "".join(f"{md5(path)}  {path.name}\n" for path in again.sources)


def test_every_label_fits():
    for name, recipe in standard_recipes().items():
        assert len(standard_label(name, [["0"]] * len(recipe.releases))) <= LABEL_BYTES


@pytest.mark.parametrize("checksum", [True, False])
@pytest.mark.parametrize(
    ("faults", "starts"),
    [
        (["cut"] * 5, [0, 20, 40, 60, 80, 100]),
        (["cut", "no ranges"], [0, 20]),
        (["cut", "redirect", "redirect"], [0, 20, 20, 20]),
        (["cut", "wrong range"], [0, 20, 0]),
        ([503, "hang up", 429], [0, 0, 0, 0]),
        (["cut between blocks"], None),
    ],
)
def test_transient_faults_end_in_the_right_map(server, digest, caplog, faults, starts, checksum):
    if not checksum:
        (server.folder / CHECKSUMS).unlink()
    server.faults[DBSNP] += faults
    assert dnazip.get_map(NAME, mirror=server.url).digest == digest
    assert server.ranges[DBSNP] == (starts or [0, (server.folder / DBSNP).stat().st_size - 28])
    assert ("has no checksum" in caplog.text) != checksum


@pytest.mark.parametrize(
    ("file", "faults", "message"),
    [
        (DBSNP, [404], "answered 404"),
        (DBSNP, [503] * 4, "answered 503"),
        (DBSNP, ["html"], "a web page"),
        (DBSNP, ["json"], "not a gzip file"),
        (DBSNP, ["redirect"] * 5, "answered 302"),
        (DBSNP, ["corrupt"] * 2, "has the MD5"),
        (CHECKSUMS, ["html"], "a web page"),
        (CHECKSUMS, ["json"], "holds no MD5"),
        (CHECKSUMS, [503] * 4, "answered 503"),
    ],
)
def test_lasting_faults_leave_no_map_and_do_not_stop_the_next_run(
    server, digest, file, faults, message
):
    server.faults[file] += faults
    with pytest.raises(dnazip.InputError, match=message):
        dnazip.get_map(NAME, mirror=server.url)
    assert not list(user_folder().rglob("*.dnzmap"))
    assert dnazip.get_map(NAME, mirror=server.url).digest == digest


def test_a_wrong_published_checksum_is_an_error_and_a_mirror_folder_is_untouched(server):
    (server.folder / CHECKSUMS).write_text(f"MD5 ({DBSNP}) = {'0' * 32}\n")
    for mirror in (server.url, server.folder):
        with pytest.raises(dnazip.InputError, match=f"gives {'0' * 32}"):
            dnazip.get_map(NAME, mirror=mirror)
    assert left() == [] and (server.folder / DBSNP).exists()


def test_a_corrupt_download_with_no_checksum_is_got_anew(server, digest):
    (server.folder / CHECKSUMS).unlink()
    server.faults[DBSNP].append("corrupt")
    with pytest.raises(dnazip.InputError):
        dnazip.get_map(NAME, mirror=server.url)
    assert dnazip.get_map(NAME, mirror=server.url).digest == digest


@pytest.mark.parametrize("changed", [False, True])
def test_the_next_run_continues_a_part_unless_the_file_has_changed(server, changed):
    (server.folder / CHECKSUMS).unlink()
    server.faults[DBSNP] += ["cut", "html"]
    with pytest.raises(dnazip.InputError):
        dnazip.get_map(NAME, mirror=server.url)
    if changed:
        write_bgzf(server.folder / DBSNP, ["20 5 rs9 A C . . AF=0.5"])
    (kept,) = dnazip.get_map(NAME, mirror=server.url, keep_downloads=True).sources
    assert kept.read_bytes() == (server.folder / DBSNP).read_bytes()
    assert server.ranges[DBSNP] == [0, 20, 20]


def test_an_interrupted_build_resumes_without_downloading(server, digest, monkeypatch, caplog):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("dnazip.pipeline.folders.workspace._WORTH_KEEPING", 0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("dnazip.pipeline.maps.building.write_map", interrupt)
        dnazip.get_map(NAME, mirror=server.url)
    caplog.set_level("INFO", "dnazip")
    assert dnazip.get_map(NAME, mirror=server.url).digest == digest
    assert "resuming" in caplog.text and server.ranges[DBSNP] == [0]


def test_the_plan_comes_first_and_a_map_is_got_once(server, digest, capsys, stages):
    dnazip.get_map(NAME, mirror=server.url, download_only=True)
    size = (server.folder / DBSNP).stat().st_size
    assert (f"Downloading {DBSNP}", size, size) in [(s.title, s.done, s.total) for s in stages]
    capsys.readouterr()
    assert main(["map", "get", NAME, "--mirror", server.url]) == 0
    first, second, *_ = capsys.readouterr().err.splitlines()
    assert "will download 1 file of dbSNP 157, about 30 GB" in first and "about 60 GB in" in second
    server.ranges.clear()
    assert main(["map", "get", NAME, "--mirror", server.url]) == main(["map", "list"]) == 0
    out, err = capsys.readouterr()
    assert "there already" in err and not server.ranges
    rows = {line.split()[0]: line.split()[3] for line in out.splitlines()[1:]}
    assert rows == dict.fromkeys(standard_recipes(), "-") | {NAME: digest}


def test_a_trial_or_renamed_map_is_not_the_standard_one(server, tmp_path):
    trial = dnazip.get_map("1kg-grch37", mirror=server.url, chromosomes="chr21")
    found = dnazip.info(trial.path)
    assert found["contigs"] == {"21": 3} and "name" not in found and len(server.ranges) == 3
    assert map_path("1kg-grch37-trial-21") == trial.path
    with pytest.raises(dnazip.MismatchError, match="dnazip map get 1kg-grch37"):
        map_path("1kg-grch37")
    dnazip.build_map(server.folder / DBSNP, user_folder() / f"{NAME}.dnzmap")
    assert "name" not in dnazip.info(user_folder() / f"{NAME}.dnzmap")
    with pytest.raises(dnazip.OutputError, match="exists"):
        dnazip.get_map(NAME, mirror=server.url)


@pytest.mark.parametrize(
    ("name", "chromosomes", "message"),
    [
        ("hg19", None, "Choose 1kg-grch37"),
        ("1kg-grch38", "Y", "no chromosome Y"),
        (NAME, ",", "empty"),
    ],
)
def test_bad_usage(folder, name, chromosomes, message):
    with pytest.raises(dnazip.UsageError, match=message):
        dnazip.get_map(name, mirror=folder, chromosomes=chromosomes)


@pytest.fixture
def archive(folder, tmp_path, monkeypatch):
    """An archive made with 1kg-grch37. The test then runs as its receiver."""
    vcf = write_vcf(tmp_path / "s.vcf", ["20 7 rs1 A G . . . GT 0|1"])
    dnazip.convert(vcf, tmp_path / "s.dnz", map=dnazip.get_map("1kg-grch37", mirror=folder).path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "receiver"))
    return tmp_path / "s.dnz"


def test_the_receiver_is_told_what_to_type(archive, folder, tmp_path, capsys):
    command = "dnazip map get 1kg-grch37"
    assert main(["info", str(archive)]) == 0 and command in capsys.readouterr().out
    for options in ([], ["-m", "1kg-grch37"]):
        assert main(["decompress", str(archive), *options]) == 1
        assert command in capsys.readouterr().err
    dnazip.mail(archive, tmp_path / "m.eml", to="bob@example.org")
    message = email.message_from_bytes(
        (tmp_path / "m.eml").read_bytes(), policy=email.policy.default
    )
    body = message.get_body().get_content()
    assert f"    {command}" in body and "-m MAP" not in body

    got = dnazip.get_map("1kg-grch37", mirror=folder)
    shutil.move(got.path, got.path.with_name("renamed.dnzmap"))
    for name in (None, "1kg-grch37", "renamed"):
        assert dnazip.verify(tmp_path / "m.eml", tmp_path / "s.vcf", map=name).ok


@pytest.mark.parametrize("given", [None, "1kg-grch37"])
@pytest.mark.parametrize("source", ["dbSNP 157", "1000 Genomes phase 3"])
def test_the_source_that_differs_is_named(archive, folder, tmp_path, source, given):
    if source == "dbSNP 157":
        write_dbsnp(folder / DBSNP, first_id=99)
    else:
        (path,) = folder.glob("ALL.chr5.*")
        path.write_bytes(
            gzip.compress(gzip.decompress(path.read_bytes()).replace(b"1|0", b"1|1"), mtime=0)
        )
    dnazip.get_map("1kg-grch37", mirror=folder)
    with pytest.raises(dnazip.MismatchError, match=rf"different files of {source}\. "):
        dnazip.decompress(archive, tmp_path / "out.vcf", map=given)


@pytest.mark.parametrize(("surplus", "requests"), [(b"", 1), (b"more", 2)])
def test_a_part_that_is_whole_or_too_long(server, tmp_path, surplus, requests):
    whole = (server.folder / DBSNP).read_bytes()
    (tmp_path / f"{DBSNP}.part").write_bytes(whole + surplus)
    (path,) = dnazip.get_map(NAME, tmp_path, mirror=server.url, download_only=True).sources
    assert path.read_bytes() == whole and len(server.ranges[DBSNP]) == requests
