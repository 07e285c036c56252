"""Add, replace and remove records and samples, as one generation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dnacomp.archive.columns import LAYOUTS, Columns, as_strings
from dnacomp.archive.names import find_sample
from dnacomp.archive.root import Changes, Sample
from dnacomp.arrays import I64, offsets_of
from dnacomp.errors import ArchiveError, InputError, OptionError, printable
from dnacomp.fasta.inputs import InputFile
from dnacomp.fasta.layout import Layout
from dnacomp.pipeline.scan import Scan, scan_files
from dnacomp.pipeline.update import Draft
from dnacomp.ragged import Ragged
from dnacomp.results import Update


@dataclass(frozen=True)
class Edits:
    """Removals come first, then updates, then additions."""

    add: list[InputFile]
    update: list[InputFile]
    remove: Sequence[str]
    remove_samples: Sequence[str]
    sample: str | None  # where updates look first, and where their new records go


class _Patch:
    def __init__(self, draft: Draft, edits: Edits) -> None:
        self.draft = draft
        self.edits = edits
        self.base = base = draft.base
        self.starts = offsets_of([sample.records for sample in base.samples])
        dropped = {find_sample(base.samples, name, base.label) for name in edits.remove_samples}
        self.kept_samples = [number for number in range(len(base.samples)) if number not in dropped]
        self.alive = np.repeat(np.isin(np.arange(len(base.samples)), self.kept_samples), np.diff(self.starts))
        if edits.remove:
            self.alive[base.index.find_many(list(edits.remove))] = False
        self.target = None if edits.sample is None else find_sample(base.samples, edits.sample, base.label)
        if self.target in dropped:
            raise OptionError(
                f"{base.label}: sample {printable(edits.sample or '')} is both updated and removed"
            )
        self._parallel: dict[int, bool] = {}

    def run(self, message: str) -> Update:
        draft, base = self.draft, self.base
        updates = scan_files(self.edits.update, draft.executor)
        replaced = self._replaced(updates)
        replacing = np.flatnonzero(replaced >= 0)
        additions = scan_files(self.edits.add, draft.executor)
        new_samples = self._checked(additions.samples())
        scan = updates.followed_by(additions)

        offered = base.rows[replaced[replacing]]
        slots = np.full((scan.names.size, 2), -1, np.int64)  # a record can only be the one that it replaces
        slots[replacing] = replacing[:, None]
        reuse = draft.find_reuse(scan, offered, (slots[replacing], slots), strict=True)
        scanned = draft.new_rows(reuse, offered)
        rows = base.rows.copy()
        rows[replaced[replacing]] = scanned[replacing]

        appended = scanned[np.flatnonzero(replaced < 0)]
        samples = []
        for number in self.kept_samples:
            span = slice(*self.starts[number : number + 2])
            own = rows[span][self.alive[span]]
            samples.append((base.samples[number], np.append(own, appended) if number == self.target else own))
        copies = self._mend_joints(samples, scan, np.flatnonzero(reuse.rows < 0))
        spans = pairwise(additions.sample_starts + updates.names.size)
        samples += [
            (sample, scanned[start:stop]) for sample, (start, stop) in zip(new_samples, spans, strict=True)
        ]
        changed = int((reuse.rows[replacing] < 0).sum())
        changes = Changes(scan.names.size - len(replacing), changed, 0, int((~self.alive).sum()))
        return draft.finish(scan, reuse, samples, changes, message, copies)

    def _replaced(self, updates: Scan) -> I64:
        """For each record of the updates, the record that it replaces, or -1."""
        names = as_strings(updates.names)
        seen: dict[str, int] = {}
        for i, name in enumerate(names):
            if seen.setdefault(name, i) != i:
                file = int(np.searchsorted(updates.sample_starts, i, "right")) - 1
                source, number = updates.openings[file].source, i - updates.sample_starts[file] + 1
                place = f"{printable(source)}: record {number}"
                raise InputError(f"{place}: {printable(name)} occurs twice among the updates")
        replaced = np.array([self._namesake(name) for name in names], np.int64)
        if (replaced < 0).any() and self.target is None:
            if len(self.kept_samples) != 1:
                new = printable(names[int(np.argmin(replaced))])
                raise OptionError(
                    f"{self.base.label}: {new} is a new record: say with --sample where it goes"
                )
            self.target = self.kept_samples[0]
        return replaced

    def _namesake(self, name: str) -> int:
        index = self.base.index
        records = [record for record in index.named(name) if self.alive[record]]
        if self.target is not None:
            inside = [record for record in records if index.sample_of(record) == self.target]
            records = inside or [
                record for record in records if not self._is_parallel(index.sample_of(record))
            ]
        if len(records) > 1:
            choices = index.ambiguous(name, records)
            raise type(choices)(f"{choices}. To update one, pass --sample, or --remove the others")
        return records[0] if records else -1

    def _is_parallel(self, sample: int) -> bool:
        """Samples that share a name are like two genomes: an update of one must not touch the other."""
        if not self._parallel and self.target is not None:
            names = [set(self.base.index.names[start:stop]) for start, stop in pairwise(self.starts)]
            self._parallel = {
                number: not own.isdisjoint(names[self.target]) for number, own in enumerate(names)
            }
        return self._parallel[sample]

    def _checked(self, new_samples: list[Sample]) -> list[Sample]:
        kept = [self.base.samples[number] for number in self.kept_samples]
        names, paths = {sample.name for sample in kept}, {sample.path for sample in kept}
        for sample in new_samples:
            if sample.name in names or sample.path in paths:
                raise ArchiveError(
                    f"{self.base.label}: sample {printable(sample.name)} exists already: "
                    "use --update, or --remove-sample to replace it"
                )
        return new_samples

    def _mend_joints(self, samples: list[tuple[Sample, I64]], scan: Scan, fresh: I64) -> Columns:
        """Keep records apart that are newly neighbours: one ends its line, and the next has a header.

        Edits `samples` and the scan's layouts. An old row that needs mending is returned as a copy.
        """
        catalogue, next_row = self.base.catalogue, self.draft.next_row
        copied, copied_layouts, mended, mended_layouts = [], [], [], []
        for i, (sample, rows) in enumerate(samples):
            is_new = rows >= next_row
            if not is_new.any():
                continue
            for at in np.flatnonzero(is_new | np.append(is_new[1:], False)).tolist():
                record = fresh[rows[at] - next_row] if is_new[at] else -1
                data = (
                    scan.layouts.item(record) if is_new[at] else catalogue.item(LAYOUTS, rows[at])
                ).tobytes()
                layout = Layout.from_bytes(data)
                layout = layout.closed() if at + 1 < len(rows) else layout
                layout = layout.headed() if at or sample.preamble.strip() else layout
                if layout.to_bytes() != data and is_new[at]:
                    mended.append(record)
                    mended_layouts.append(layout.to_bytes())
                elif layout.to_bytes() != data:
                    copied.append(rows[at])
                    copied_layouts.append(layout.to_bytes())
                    rows[at] = next_row + len(fresh) + len(copied) - 1
            if is_new[0] and re.search(rb"[!-~][^\r\n]*\Z", sample.preamble):
                samples[i] = sample._replace(preamble=sample.preamble + b"\n"), rows
        scan.layouts = scan.layouts.replaced(np.array(mended, np.int64), Ragged.of(mended_layouts))
        return catalogue.take_all(np.array(copied, np.int64))._replace(layouts=Ragged.of(copied_layouts))


def patch(draft: Draft, edits: Edits, message: str) -> Update:
    return _Patch(draft, edits).run(message)
