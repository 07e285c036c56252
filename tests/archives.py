"""Make small archives, look inside them, and run the command line."""

import io
import os
import sys
from pathlib import Path

import dnacomp
from tests.sequences import mutated, random_dna

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "dnacomp"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
ANCESTOR = random_dna(600, seed=7)


def fasta(records, width=60):
    """Plain FASTA of a dict, or of pairs, of header and residues."""
    lines = []
    for header, residues in records.items() if isinstance(records, dict) else records:
        lines.append(b">" + os.fsencode(header))
        lines += [residues[i : i + width] for i in range(0, len(residues), width)]
    return b"".join(line + b"\n" for line in lines)


def write(path, content):
    """Write bytes, or records as FASTA. Returns the path as a string."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content if isinstance(content, bytes) else fasta(content))
    return str(path)


def read(path):
    return Path(path).read_bytes()


def build(files, path="repo.dnac", **options):
    """An archive of `files`, a dict of path and content, which are written to the current folder."""
    dnacomp.build([write(name, content) for name, content in files.items()], path, force=True, **options)
    return path


def extracted(path, **options):
    out = io.BytesIO()
    dnacomp.extract(path, out, **options)
    return out.getvalue()


def contents(path, **options):
    """Each sample's records, as pairs of name and residues."""
    with dnacomp.open(path, **options) as archive:
        found = {sample: [] for sample in archive.samples}
        for record in archive:
            found[record.sample].append((record.name, record.sequence.encode("latin-1")))
        return found


def tree(folder):
    """Every file beneath a folder, with its bytes."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def relative(seed):
    """One of a family of related sequences."""
    return mutated(ANCESTOR, 6, seed)


def reference_for(method):
    """The option that a method needs in order to build and to read. Writes the file."""
    return {"reference": write("reference.fa", {"ancestor": ANCESTOR})} if method == "green" else {}
