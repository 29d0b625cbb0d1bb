"""Small files under the names of the real releases, and a loopback server that misbehaves."""

import collections
import hashlib
import http.server
import threading

import pysam

from dnazip.refmap.recipes import standard_recipes
from tests.support import vcf_text

DBSNP = "GCF_000001405.25.gz"


def write_bgzf(path, records, samples=()):
    with pysam.BGZFile(str(path), "wb") as file:
        file.write(vcf_text(records, samples).encode())


def write_dbsnp(path, first_id=1):
    """Write a site with one allele more than the panels have, a common one, and a rare one."""
    sites = [
        f"7 rs{first_id} A G,T . . FREQ=1000Genomes:0.7,0.2,0.1",
        "20 rs2 CA C . . FREQ=1000Genomes:0.8,0.2;COMMON",
        "30 rs3 G T . . FREQ=1000Genomes:0.999,0.001",
    ]
    write_bgzf(path, [f"NC_0000{contig}.10 {site}" for contig in (20, 21) for site in sites])
    path.with_name(f"{path.name}.md5").write_text(f"{md5(path)}  {path.name}\n")


def md5(path):
    return hashlib.md5(path.read_bytes()).hexdigest()


def fill(folder):
    folder.mkdir()
    for name, prefix in (("1kg-grch37", ""), ("1kg-grch38", "chr")):
        panel, dbsnp = standard_recipes()[name].releases
        write_dbsnp(folder / dbsnp.file)
        names = panel.file_names()
        for contig, file in zip(panel.chromosomes, names, strict=True):
            write_bgzf(folder / file, [f"{prefix}{contig} 7 . A G . . . GT 0|1 1|0"], "AB")
        if panel.checksums:
            (folder / panel.checksums).write_text(
                "".join(f"{n}\t{md5(folder / n)}\n" for n in names)
            )
    return folder


class Mirror(http.server.HTTPServer):
    """Serves a folder. Each request for a file takes the next of `faults[name]`, if any is left."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.url = folder, f"http://127.0.0.1:{self.server_port}"
        self.faults, self.ranges = collections.defaultdict(list), collections.defaultdict(list)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()


class _Handler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for key, value in headers.items():
            self.send_header(key.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        name = self.path.rpartition("/")[2]
        path, faults = self.server.folder / name, self.server.faults[name]
        fault = faults.pop(0) if faults else None
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.ranges[name].append(start)
        if isinstance(fault, int) or not path.exists():
            return self.answer(fault or 404, b"<html>Sorry</html>")
        if fault == "hang up":
            return None
        if fault == "redirect":
            return self.answer(302, Location=f"/moved/{name}")
        if fault in ("html", "json"):
            return self.answer(200, b"\n<!DOCTYPE html><p>Log in" if fault == "html" else b"{}")
        data, tag = path.read_bytes(), f'"{md5(path)}"'
        if fault == "corrupt":
            data = data[:40] + bytes([data[40] ^ 1]) + data[41:]
        if fault == "cut between blocks":
            return self.answer(200, data[:-28])
        if fault == "no ranges" or self.headers.get("If-Range", tag) != tag:
            start = 0
        if start >= len(data):
            return self.answer(416, Content_Range=f"bytes */{len(data)}")
        start += fault == "wrong range"
        body = data[start:]
        headers = {"Content_Length": len(body), "ETag": tag}
        if start:
            headers["Content_Range"] = f"bytes {start}-{len(data) - 1}/{len(data)}"
        return self.answer(206 if start else 200, body[:20] if fault == "cut" else body, **headers)
