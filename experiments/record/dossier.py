"""One page for a certifier: a decision, and all that it rests on."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from experiments.record.inputs import read_index
from experiments.report.cells import show_number, show_time
from experiments.report.comparison import tables
from experiments.report.page import Block, Figure, Report, Section, Table, render, stored_report
from experiments.report.plotting import plot
from rbdo.plotting import BLUE, GREY, ORANGE, RED, plain
from tracking import BrokenRecord, Workspace
from tracking.audit import lineage
from tracking.audit.sealed import SealedRun
from tracking.query.comparison import HEADLINE, compare
from tracking.query.fields import Fields
from tracking.records import STEP, USER

_QUALITY = (
    *HEADLINE,
    *("pf_cov", "beta_new_seeds", "r2", "coverage_50", "coverage_90", "coverage_95", "equivalent_load_ratio"),
    *("n_records", "n_dropped", "record_years", "r_hat", "n_observations", "n_simulations", "n_calls", "n_failed"),
)
_MOST_DRAWN, _MOST_FILES_DRAWN, _MOST_FILES_LISTED = 24, 3, 30


def _report_of(record: SealedRun) -> Report:
    """A dossier is written on a broken record too, but quotes nothing that is not as it was sealed."""
    with suppress(BrokenRecord):
        return stored_report(record.read)
    return Report("", "")


def _files_of(record: SealedRun) -> list[str]:
    with suppress(BrokenRecord):
        return [
            f"{file['key']}: {file['path']}, SHA-256 {file['sha256']}, {'with a' if 'copy' in file else 'no'} copy"
            for file in read_index(record)["files"][:_MOST_FILES_LISTED]
        ]
    return []


def _study_of(record: SealedRun) -> str:
    with suppress(BrokenRecord):
        return record.read("study.toml").decode(errors="replace")
    return ""


def _last_decision(record: SealedRun) -> str | None:
    if not record.decisions:
        return None
    last = record.decisions[-1]
    return f"{last.decision} by {last.by}: {last.why}"


class Dossier:
    def __init__(self, workspace: Workspace, run: str) -> None:
        self.checked = workspace.verify(run)
        runs = self.checked.runs
        self.run, self.chain = runs[-1], lineage.ancestry(runs)
        self.objections, self.caveats = (
            lineage.objections(workspace.store, runs),
            lineage.caveats(workspace.store, runs),
        )
        self._by_id = {record.run_id: record for record in runs}

    def verdict(self) -> str:
        if self.checked.faults:
            return f"The record is broken in {len(self.checked.faults)} place(s), so nothing in it can be relied on."
        decided = "No decision is recorded."
        if self.run.decisions:
            last = self.run.decisions[-1]
            decided = f"{last.decision.capitalize()} by {last.by} on {show_time(last.time)}."
        objections = [text if text.endswith((".", "!", "?")) else f"{text}." for text in self.objections]
        return " ".join([decided, *objections, self.run.verdict])

    def page(self) -> str:
        own = _report_of(self.run)
        sections = [Section("The decision", self._decision())] if self.run.decisions else []
        sections += [Section("Integrity", self._integrity()), Section("The chain", [self._diagram()])]
        for number, record in enumerate(self.chain, start=1):
            sections.append(Section(f"Step {number}: {record.name} ({record.kind})", self._step(record)))
        sections += [Section(f"The result: {section.title}", section.blocks) for section in own.sections]
        if alternatives := self._alternatives():
            sections.append(Section("The alternatives", alternatives))
        valid = self.checked.ok and self.run.status == "FINISHED" and not self.objections
        report = Report(f"Dossier: {self.run.name}", self.verdict(), valid, own.headline, sections)
        return render(report, self.caveats, {"run": self.run.run_id}, _study_of(self.run))

    def _decision(self) -> list[Block]:
        rows = [
            [show_time(made.time), made.decision, made.by, made.why, len(made.acknowledged), made.user]
            for made in self.run.decisions
        ]
        columns = ["When", "Decision", "By", "Why", "Caveats acknowledged", "Account"]
        return [Table(columns, rows, "Decisions are only ever added. The last one holds.", [len(rows) - 1])]

    def _integrity(self) -> list[Block]:
        if self.checked.faults:
            return [[str(fault) for fault in self.checked.faults]]
        return [
            f"All {len(self.checked.runs)} run(s) matched their seals when this page was written. The seal "
            f"{self.run.seal} covers this run and all that it rests on.",
            "A seal shows a change only to someone who knows what it was: whoever can write to the workspace can seal "
            "a changed run anew. Compare it with a copy that was kept elsewhere. Names are as stated, and are "
            "not signed.",
        ]

    def _step(self, record: SealedRun) -> list[Block]:
        children = (run for run in self.checked.runs if run.parent_run_id == record.run_id)
        steps = Counter(child.kind for child in children if STEP in child.tags)
        figures = ", ".join(
            f"{name} = {show_number(record.metrics[name])}" for name in _QUALITY if name in record.metrics
        )
        facts = {
            "Run": f"{record.run_id}, {record.status}",
            "By": f"{record.tags.get(USER, 'unknown')}, {show_time(record.start_time)}",
            "Decision": _last_decision(record),
            "Figures": figures,
            "Site": record.site,
            "Seed": record.params.get("seed"),
            "Rests on": ", ".join(f"{key}: run {run_id[:8]}" for key, run_id in record.earlier_runs.items()),
            "Its steps": ", ".join(f"{count} × {kind}" for kind, count in steps.items()),
            "Versions": ", ".join(f"{name} {number}" for name, number in sorted(record.versions.items())),
            "Seal": record.seal,
        }
        rows = [[key, value] for key, value in facts.items() if value]
        rows += [["File", text] for text in _files_of(record)]
        marked = range(len(rows), len(rows) + len(record.warnings))
        blocks: list[Block] = [
            record.verdict,
            Table(["", ""], rows + [["Caveat", text] for text in record.warnings], "", marked),
        ]
        if record is not self.run and record.parent_run_id != self.run.run_id:
            for section in _report_of(record).sections:
                if section.title == "Assumptions":
                    blocks += ["Its assumptions:", *section.blocks]
        return blocks

    def _alternatives(self) -> list[Block]:
        named = dict.fromkeys(run_id for made in self.run.decisions for run_id in made.alternatives)
        if not (others := [self._by_id[run_id] for run_id in named if run_id in self._by_id]):
            return []
        rows = [[other.label, other.verdict, _last_decision(other) or "not chosen"] for other in others]
        compared = compare([self.run, *others], Fields([self.run, *others]))
        blocks: list[Block] = [Table(["Run", "Its result", "Decision"], rows), *tables(compared, 8).values()]
        if compared.warnings:
            blocks.append(compared.warnings)
        return blocks

    def _colour(self, record: SealedRun) -> str:
        is_broken = any(fault.run_id == record.run_id for fault in self.checked.faults)
        if is_broken or record.decision in lineage.AGAINST:
            return RED
        return ORANGE if record.warnings else BLUE

    def _boxes(self, drawn: Sequence[SealedRun]) -> tuple[dict[str, tuple[str, str]], dict[str, list[str]]]:
        """The text and the colour of each box, and for each run the boxes that it rests on."""
        boxes: dict[str, tuple[str, str]] = {}
        sources: dict[str, list[str]] = {}
        for record in drawn:
            hashes = list(record.input_files.items())[:_MOST_FILES_DRAWN]
            files = {sha256: Path(record.params.get(key, key)).name for key, sha256 in hashes}
            if record.site and record.params.get("site") == record.site:
                files[f"site {record.site}"] = f"site {record.site}"
            boxes |= {key: (name, GREY) for key, name in files.items()}
            text = f"{self.chain.index(record) + 1}. {record.kind}\n{record.name}\n{record.run_id[:8]}"
            boxes[record.run_id] = text, self._colour(record)
            sources[record.run_id] = [key for key in (*files, *record.rests_on) if key in boxes]
        return boxes, sources

    def _diagram(self) -> Figure:
        """Each box lies one row below the lowest of those that it rests on."""
        drawn = self.chain[-_MOST_DRAWN:]
        boxes, sources = self._boxes(drawn)
        level = {self.run.run_id: 0}
        for key in reversed(list(sources)):
            level |= {source: max(level.get(source, 0), level.get(key, 0) + 1) for source in sources[key]}
        rows = [[key for key in boxes if level.get(key, 0) == depth] for depth in range(max(level.values()) + 1)]
        places = {key: ((i + 0.5) / len(row), depth) for depth, row in enumerate(rows) for i, key in enumerate(row)}
        with plot(height=0.3 + 0.95 * len(rows)) as page:
            axes, shapes = page.axes[0], {}
            axes.set(xlim=(0, 1), ylim=(-0.5, len(rows) - 0.5))
            axes.axis("off")
            for key, (text, colour) in boxes.items():
                width = max(110 // len(rows[level.get(key, 0)]) - 4, 8)
                lines = "\n".join(
                    textwrap.shorten(line[:200], width, placeholder="…") if " " in line[: width - 1] else line[:width]
                    for line in text.split("\n")[:3]
                )
                frame = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": colour, "lw": 1.5}
                shapes[key] = axes.text(*places[key], plain(lines), ha="center", va="center", bbox=frame, size=8)
            for key, earlier in sources.items():
                for source in earlier:
                    skips_a_row = level.get(source, 0) - level.get(key, 0) > 1
                    arrow = {
                        "arrowstyle": "->",
                        "color": GREY,
                        "connectionstyle": f"arc3,rad={0.5 if skips_a_row else 0}",
                    }
                    ends = {"patchA": shapes[source].get_bbox_patch(), "patchB": shapes[key].get_bbox_patch()}
                    axes.annotate("", places[key], places[source], arrowprops={**arrow, **ends})
            caption = (
                "Files and bundled sites are grey. An orange run has caveats. A red one was rejected or superseded, or "
                "is not as it was sealed."
            )
            if len(drawn) < len(self.chain):
                caption += f" Only the last {_MOST_DRAWN} runs are drawn."
            return page.figure("chain", caption)
